#pragma once

#include <plume/fem/loops/diffusion.h>

namespace plume::forms {

/// R(u) = -(D grad u, grad v) + <{D grad u . n} - sigma [u], [v]> + theta <{D grad v . n}, [u]>
/// On a Dirichlet face, the outer value is g and the averages are the inner values.
class InteriorPenalty : public DiffusionForm<double> {
public:
  explicit InteriorPenalty(const Discretization<double> &discretization)
      : DiffusionForm<double>(discretization, 1, 1, true) {}

  void cell(const CellValues<double> &fe, const Site<double> &site, Local<double> &local) override {
    const std::vector<Point> flux = times_diffusivity(site, gradients_of(fe, local.u[0][0]));
    test_gradient(
        fe, site, [&](unsigned q) { return -1. * flux[q]; }, local.residual[0][0]);
  }

  void boundary(const InterfaceValues<double> &fe, const Site<double> &site,
                Local<double> &local) override {
    if (is_dirichlet(site))
      face(fe, site, local);
    else
      add_natural_flux(fe, site, local);
  }

  void face(const InterfaceValues<double> &fe, const Site<double> &site,
            Local<double> &local) override {
    if (is_contact(site))
      return;
    const double scale = penalty_at(site);
    const std::vector<double> weight = face_weights(site);
    const std::vector<double> jump = this->jump(fe, site, local);
    // Each side's D n, times its weight in the average.
    std::array conormal{conormals(site, 0), conormals(site, site.n_sides - 1)};
    std::vector<double> flux(jump.size());
    for (int q = 0; q < site.places[0].size(); ++q) {
      const Point normal = site.places[0].normal(q);
      const double inner = dot(conormal[0][q], normal);
      const auto average = fe.at_boundary() ? FaceAverage<double>{1, 0, inner}
                                            : weighted_average(inner, dot(conormal[1][q], normal));
      conormal[0][q] = weight[q] * average.inner * conormal[0][q];
      conormal[1][q] = weight[q] * average.outer * conormal[1][q];
      flux[q] = weight[q] * scale * average.diffusivity * jump[q];
    }
    const double theta = scheme.symmetry();
    for (int side = 0; side < site.n_sides; ++side) {
      const auto &values = fe.get_fe_face_values(side);
      const std::vector<Point> gradient = gradients_of(values, local.u[side][0]);
      for (std::size_t q = 0; q < flux.size(); ++q)
        flux[q] -= dot(conormal[side][q], gradient[q]);
      test_gradient(
          values, site, [&](unsigned q) { return theta * jump[q] * conormal[side][q]; },
          local.residual[side][0]);
    }
    subtract_flux(fe, site, flux, local);
  }
};

} // namespace plume::forms
