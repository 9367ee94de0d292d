#include <plume/fem/form.h>
#include <plume/weak_form.h>

namespace plume {
namespace {

/// Hands a caller's WeakForm its points one by one, with the public type of dual numbers.
class WeakFormAdapter : public Integrand {
public:
  WeakFormAdapter(const Equation &equation, const AddedTerm &term)
      : Integrand(equation), form(*term.form) {
    species.emplace_back(read({Variable::u}), read_gradient(field));
    for (const int j : term.other_species)
      species.emplace_back(read(Expression::species(j)), read_gradient(j));
  }

  void evaluate(const PointArrays<Simd> &arrays) const override { run<Simd>(arrays); }
  void differentiate(const PointArrays<Simd> &arrays) const override { run<DualSimd>(arrays); }
  void evaluate(const PointArrays<QuadSimd> & /*arrays*/) const override {
    throw std::logic_error("a WeakForm has no quad precision");
  }

private:
  static Dual lane_of(const DualSimd &pack, int lane) {
    return {pack.value[lane], pack.slope[lane]};
  }
  static Dual lane_of(const Simd &pack, int lane) { return pack[lane]; }
  static void set(DualSimd &pack, int lane, const Dual &number) { pack.slope[lane] = number.slope; }
  static void set(Simd &pack, int lane, const Dual &number) { pack[lane] = number.value; }

  template <class T>
  WeakForm::At point_of(const At<T> &at, int lane) const {
    WeakForm::At point{{}, lane_of(at(time), lane).value, lane_of(at(diameter), lane).value, {}, {},
                       {}};
    for (int d = 0; d < 3; ++d) {
      point.x[d] = lane_of(at(position[d]), lane).value;
      if (at.arrays.site != Site::cell)
        point.normal[d] = (at.side == 0 ? 1 : -1) * lane_of(at.normal()[d], lane).value;
    }
    for (const auto &[value, gradient] : species) {
      WeakForm::Value &own = &value == &species[0].first ? point.u : point.others.emplace_back();
      own.value = lane_of(at(value), lane);
      for (int d = 0; d < 3; ++d)
        own.gradient[d] = lane_of(at(gradient[d]), lane);
    }
    return point;
  }

  /// What the form gives, as if a cell were a side. The caller's code sees no trial.
  WeakForm::OnFace ask(const PointArrays<Simd> &arrays, const WeakForm::At &inner,
                       const WeakForm::At &outer) const {
    if (arrays.is_trial)
      return {};
    if (arrays.site == Site::face)
      return form.face(inner, outer);
    if (arrays.site == Site::boundary)
      return form.boundary(inner, mesh.coarse->boundaries.groups_of(arrays.patch)[0].label());
    const WeakForm::InCell found = form.cell(inner);
    return {-found.source, {found.flux}};
  }

  /// A form takes x as plain numbers. So where the position has a slope, as for the divergence in a
  /// manufactured source, the flux's own change with x comes from a difference of order 4.
  void add_change_with_place(const At<DualSimd> &at, int lane, const WeakForm::At &point,
                             WeakForm::Vector &flux) const {
    // The step is a power of two, so that x + step is exact, and a thousandth of the cell.
    constexpr int halvings = 10;
    const double step = std::ldexp(1., std::ilogb(point.h) - halvings);
    for (int d = 0; d < mesh.dim; ++d) {
      const double slope = at(position[d]).slope[lane];
      for (int n = 1; n <= 2 && slope != 0; ++n) {
        WeakForm::At moved = point;
        moved.x[d] = point.x[d] + n * step;
        const WeakForm::Vector ahead = form.cell(moved).flux;
        moved.x[d] = point.x[d] - n * step;
        const WeakForm::Vector behind = form.cell(moved).flux;
        for (int c = 0; c < mesh.dim; ++c)
          flux[c].slope += slope * (n == 1 ? 8 : -1) * (ahead[c] - behind[c]).value / (12 * step);
      }
    }
  }

  template <class T>
  void run(const PointArrays<Simd> &arrays) const {
    const int n_sides = arrays.site == Site::face ? 2 : 1;
    for (int q = 0; q < arrays.n; ++q) {
      const std::array sides{At<T>(arrays, 0, q), At<T>(arrays, n_sides - 1, q)};
      T outflow{};
      std::array<Vec<T>, 2> weights{};
      for (int lane = 0; lane < lanes; ++lane) {
        const WeakForm::At inner = point_of(sides[0], lane);
        WeakForm::OnFace found = ask(arrays, inner, n_sides > 1 ? point_of(sides[1], lane) : inner);
        if constexpr (std::is_same_v<T, DualSimd>)
          if (arrays.site == Site::cell && !arrays.is_trial)
            add_change_with_place(sides[0], lane, inner, found.weights[0]);
        set(outflow, lane, found.outflow);
        for (int k = 0; k < n_sides * mesh.dim; ++k)
          set(weights[k / mesh.dim][k % mesh.dim], lane, found.weights[k / mesh.dim][k % mesh.dim]);
      }
      for (int side = 0; side < n_sides; ++side) {
        sides[side].submit_value(side == 0 ? -outflow : outflow);
        sides[side].submit_gradient(weights[side]);
      }
    }
  }

  const WeakForm &form;
  std::vector<std::pair<Input, VectorInput>> species;
  const VectorInput position = read_vector({Variable::x, Variable::y, Variable::z});
  const Input time = read({Variable::t});
  const Input diameter = read(geometry([&](const Location &at) { return mesh.diameter(at.cell); }));
};

Form make(const Equation &equation) {
  Form form;
  for (const AddedTerm &term : equation.problem.added_terms)
    form.integrands.push_back(std::make_shared<WeakFormAdapter>(equation, term));
  return form;
}

const Registration<TermType> term{{"weak form", make}};

} // namespace
} // namespace plume
