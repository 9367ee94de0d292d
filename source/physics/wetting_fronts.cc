#include <plume/fem/form.h>

namespace plume {
namespace {

/// The flux sees the water that a cell takes up as a polynomial, which has lobes where the cell is
/// still dry. A species stores almost nothing there, so those would let it grow. This mixes it
/// within the cell at the lobes' own rate r, which conserves mass and keeps a constant:
///   R = -(r w^2 / 4 grad u, grad v), with w the cell's width along each axis.
class WettingFronts : public IntegrandOf<WettingFronts> {
public:
  WettingFronts(const Equation &equation, const Expression &rate) : IntegrandOf(equation) {
    linearity = affine;
    Expressions flux;
    for (int d = 0; d < mesh.dim; ++d)
      flux.push_back(-rate / 4. * Port{Port::gradient, field}.symbol(d) *
                     geometry([this, d](const Location &at) { return square_width(at.cell, d); }));
    mixing = read_vector(flux);
  }

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_gradient(at(mixing));
  }

private:
  double square_width(int cell, int direction) const {
    const Point &edges = mesh.affine_maps[cell].jacobian[direction];
    return dot(edges, edges);
  }

  VectorInput mixing;
};

/// The water table gives the rate.
Form make(const Equation &equation) {
  Form form{{other_part, "Flow/Specific yield"}};
  for (const TermFormula &entry : equation.problem.term_formulas)
    if (entry.term == "wetting fronts")
      form.integrands.push_back(std::make_shared<WettingFronts>(equation, entry.formula));
  return form;
}

const Registration<TermType> term{{"wetting fronts", make}};

} // namespace
} // namespace plume
