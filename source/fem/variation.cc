#include <plume/base/formula/calculus.h>
#include <plume/fem/term.h>

namespace plume {
namespace {

/// Runs another integrand on dual numbers. Its slots are that one's, and then their changes.
class Varied : public Integrand {
public:
  /// If it `keeps_value`, only the factor in time changes.
  Varied(const Equation &equation, std::shared_ptr<const Integrand> given, int along_constant,
         bool keeps_value)
      : Integrand(equation), base(std::move(given)), direction(along_constant),
        is_plain(keeps_value) {
    static_cast<IntegrandTraits &>(*this) = *base;
    linearity = nonlinear;
    derived_function += change_offset / 3;
    time_factor = is_plain ? variation(time_factor, direction) : time_factor;
    for (const Formula &formula : base->slots)
      slots.push_back(change_of(formula, true));
    function_change = change_of(function, false);
  }

  bool covers(const Face &face) const override { return base->covers(face); }
  bool flips(const Face &face) const override { return base->flips(face); }

  void evaluate(const PointArrays<Simd> &arrays) const override {
    if (is_plain)
      return base->evaluate(arrays);
    duals = arrays;
    duals.slopes.assign(arrays.inputs.begin() + arrays.n_slots / 2, arrays.inputs.end());
    duals.is_read.resize(arrays.inputs.size());
    base->differentiate(duals);
  }
  void evaluate(const PointArrays<QuadSimd> & /*arrays*/) const override {
    throw std::logic_error("tangents are in double precision");
  }

  /// Only a trial comes here.
  void differentiate(const PointArrays<Simd> &arrays) const override {
    PLUME_ASSERT(arrays.is_trial);
    base->differentiate(arrays);
    for (int side = 0; side < 2 && !is_plain; ++side) {
      const auto first = arrays.is_read.begin() + side * arrays.n_slots;
      std::copy_n(first, arrays.n_slots / 2, first + arrays.n_slots / 2);
    }
  }

  bool is_touched = false;
  bool changes = false;

private:
  Formula change_of(Formula formula, bool is_u_the_field) {
    const auto replace = [&](Expression &f) {
      Expression sum = along(direction, f);
      is_touched = is_touched || !sum.is(0);
      if (is_u_the_field)
        sum = sum + if_finite(derivative(f, Variable::u)) *
                        Port{Port::value, field + change_offset}.symbol();
      for (const int quantity : species_in({f}))
        if (auto [port, component] = Port::of(quantity);
            port.is_of_block() || port.kind == Port::data || port.kind == Port::share) {
          port.block = (port.kind == Port::share ? field : port.block) + change_offset;
          sum = sum +
                if_finite(derivative(f, Expression::species(quantity))) * port.symbol(component);
        }
      changes = changes || !sum.is(0);
      f = sum;
    };
    replace(formula.everywhere);
    ranges::for_each(formula.by_patch, replace);
    return formula;
  }

  const std::shared_ptr<const Integrand> base;
  const int direction;
  const bool is_plain;
  mutable PointArrays<Simd> duals{};
};

} // namespace

VariedIntegrands::VariedIntegrands(const Equation &equation, const Integrands &given,
                                   int direction) {
  for (const std::shared_ptr<Integrand> &base : given) {
    if (base->target == Integrand::Target::derived)
      integrands.push_back(base);
    const auto varied = std::make_shared<Varied>(equation, base, direction, false);
    if (varied->changes || base->target != Integrand::Target::residual)
      integrands.push_back(varied);
    const bool is_scaled = !variation(base->time_factor, direction).is(0);
    if (is_scaled)
      integrands.push_back(std::make_shared<Varied>(equation, base, direction, true));
    are_touched = are_touched || varied->is_touched || is_scaled;
  }
}

} // namespace plume
