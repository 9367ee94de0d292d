#include <plume/fem/fast/line_stencil.h>

namespace plume::kernels {
namespace {

enum Unit { of_value, of_slope, of_data };

/// An integrand's outputs for one unit input. Vectors point along the direction, times `normal`.
std::array<QuadSimd, outputs_a_side> response(const Integrand &integrand, const Face *face,
                                              Unit unit, int direction, double normal) {
  const SitePlan plan = face != nullptr ? plan_of(integrand, Site::boundary, face->patch)
                                        : plan_of(integrand, Site::cell, -1);
  std::map<Expression, Expression> inputs;
  for (int k = 0; k < 3 * int_size(plan.inputs); ++k) {
    const Port &port = plan.inputs[k / 3];
    const bool is_derived = port.kind == Port::value && port.block >= derived_block(0);
    const double along =
        (is_derived ? (port.block - derived_block(0)) % 3 : k % 3) == direction ? normal : 0;
    inputs[Expression::species(k)] =
        port.kind == Port::geometry
            ? integrand.measures[port.block].first({face != nullptr ? face->inner.cell : 0, face})
        : port.kind == Port::weight ? 1
        : port.kind == Port::normal ? along
        : port.kind == Port::gradient || is_derived
            ? along * double(unit == of_slope)
            : double(unit == (port.kind == Port::value ? of_value : of_data));
  }
  std::vector<QuadSimd> values(integrand.slots.size());
  for (std::size_t k = 0; k < plan.slots[0].size(); ++k) {
    const Expression value = substitute(plan.formulas[0][k], inputs);
    PLUME_ASSERT(value.is_constant() || face == nullptr);
    values[plan.slots[0][k]] = value.is_constant() ? value.value() : Quad(1.);
  }
  std::array<QuadSimd, outputs_a_side> outputs{};
  PointArrays<QuadSimd> arrays{plan.site, plan.patch, 1, int_size(values), {}};
  for (const QuadSimd &value : values)
    arrays.inputs.push_back(&value);
  arrays.outputs = outputs.data();
  integrand.evaluate(arrays);
  return outputs;
}

} // namespace

Quad diffusivity_along(const Form &form, int direction) {
  Quad product = -1.;
  for (auto each = form.integrands.begin() + (form.transforms_u ? 1 : 0);
       each != form.integrands.end(); ++each)
    if (const int first = (*each)->target == Integrand::Target::derived ? 0 : 3;
        !plan_of(**each, Site::cell, -1).outputs.empty())
      product *= get_lane(response(**each, nullptr, of_slope, direction, 1)[first + direction], 0);
  return product;
}

SideLaw side_law(const Form &form, const Face &face) {
  const int direction = face.inner.face / 2;
  const double normal = 2 * (face.inner.face % 2) - 1;
  std::array<std::array<Quad, 2>, 3> sums{};
  for (const auto &integrand : form.integrands)
    for (const Unit unit : {of_value, of_slope, of_data}) {
      const auto outputs = response(*integrand, &face, unit, direction, normal);
      if (integrand->target == Integrand::Target::derived) {
        sums[unit][1] -= normal * get_lane(outputs[direction], 0);
      } else {
        sums[unit][0] += get_lane(outputs[0], 0);
        sums[unit][1] += normal * get_lane(outputs[3 + direction], 0);
      }
    }
  return {sums[of_value][0], sums[of_slope][0], sums[of_data][0], sums[of_value][1],
          sums[of_data][1]};
}

} // namespace plume::kernels
