#include <plume/fem/loops/pointwise.h>

namespace plume::forms {

Pointwise::Pointwise(const Discretization<double> &what, const AddedTerm &term, int direction)
    : Form(what, static_cast<int>(term.other_species.size()) + (direction < 0 ? 1 : 2), 1, true),
      added(term), own(what.field), varied(direction) {}

void Pointwise::evaluate_points(const CellValues<double> &fe, const Site<double> &site,
                                const Local<double> &local, int side) {
  std::vector<WeakForm::At> &at = points[side];
  at.resize(fe.n_quadrature_points);
  const double h = space.mesh.diameter(site.cells[side]);
  for (int q = 0; q < static_cast<int>(at.size()); ++q) {
    at[q].x = site.places[side].position(q);
    at[q].t = stage->time;
    at[q].h = h;
    at[q].normal = site.places[0].normal(q);
    at[q].others.resize(added.other_species.size());
  }
  for (std::size_t s = 0; s <= added.other_species.size(); ++s) {
    const std::vector<double> &u = local.u[side][s + (varied < 0 ? 0 : 1)];
    const bool varies = (s == 0 ? own : added.other_species[s - 1]) == varied;
    for (unsigned q = 0; q < at.size(); ++q) {
      WeakForm::Value &sum = s == 0 ? at[q].u : at[q].others[s - 1];
      sum = {};
      for (unsigned i = 0; i < fe.dofs_per_cell; ++i) {
        const Dual coefficient(u[i], varies ? local.u[side][0][i] : 0);
        sum.value = sum.value + coefficient * fe.shape_value(i, q);
        for (int d = 0; d < problem.dim; ++d)
          sum.gradient[d] = sum.gradient[d] + coefficient * fe.shape_grad(i, q)[d];
      }
    }
  }
}

void Pointwise::cell(const CellValues<double> &fe, const Site<double> &site, Local<double> &local) {
  evaluate_points(fe, site, local, 0);
  std::vector<WeakForm::InCell> found;
  for (const WeakForm::At &at : points[0])
    found.push_back(added.form->cell(at));
  local.rate += test(
      fe, site, [&](unsigned q) { return part_of(found[q].source); }, local.residual[0][0]);
  test_gradient(
      fe, site, [&](unsigned q) { return part_of(found[q].flux); }, local.residual[0][0]);
}

void Pointwise::face(const InterfaceValues<double> &fe, const Site<double> &site,
                     Local<double> &local) {
  for (int side = 0; side < site.n_sides; ++side)
    evaluate_points(fe.get_fe_face_values(side), site, local, side);
  const std::string name =
      fe.at_boundary() ? space.mesh.coarse->boundaries.groups_of(site.patch)[0].label() : "";
  std::vector<WeakForm::OnFace> found;
  std::vector<double> outflow;
  for (std::size_t q = 0; q < points[0].size(); ++q) {
    found.push_back(fe.at_boundary() ? added.form->boundary(points[0][q], name)
                                     : added.form->face(points[0][q], points[1][q]));
    outflow.push_back(part_of(found[q].outflow));
  }
  subtract_flux(fe, site, outflow, local);
  for (int side = 0; side < site.n_sides; ++side)
    test_gradient(
        fe.get_fe_face_values(side), site,
        [&](unsigned q) { return part_of(found[q].weights[side]); }, local.residual[side][0]);
}

} // namespace plume::forms
