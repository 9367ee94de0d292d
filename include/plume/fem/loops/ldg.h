#pragma once

#include <plume/fem/ldg_sides.h>
#include <plume/fem/loops/diffusion.h>

/// The local discontinuous Galerkin method, in four forms. q and z are eliminated cell by cell:
///   (q, r) = (grad u, r) + <U - u, r.n>,   (z, r) = (D q, r),   R(u) = -(z, grad v) + <Z.n, [v]>
///                  U              Z.n
///   interior       upstream u     downstream z.n, less a penalty on [u] where D jumps
///   Dirichlet      g              z.n - penalty (u - g)
///   other kinds    u              what the condition gives
namespace plume::forms {

template <class Number>
class LdgForm : public DiffusionForm<Number> {
public:
  LdgForm(const Discretization<Number> &discretization, const LdgSides &directions, int n_in,
          int n_out)
      : DiffusionForm<Number>(discretization, n_in, n_out, true), sides(directions) {}

  void boundary(const InterfaceValues<Number> &fe, const Site<Number> &site,
                Local<Number> &local) override {
    if (this->is_dirichlet(site))
      this->face(fe, site, local);
  }

protected:
  int downstream_side(const Site<Number> &site) const {
    return site.n_sides == 2 && sides.inner_is_upstream(this->space.mesh.faces[site.index]) ? 1 : 0;
  }

  const LdgSides &sides;
};

/// From u to (q, r).
template <class Number>
class LdgGradient : public LdgForm<Number> {
public:
  LdgGradient(const Discretization<Number> &discretization, const LdgSides &directions)
      : LdgForm<Number>(discretization, directions, 1, discretization.problem.dim) {}

  void cell(const CellValues<Number> &fe, const Site<Number> &site, Local<Number> &local) override {
    const std::vector<Vec<Number>> gradient = gradients_of(fe, local.u[0][0]);
    for (int d = 0; d < this->n_outputs; ++d)
      test(
          fe, site, [&](unsigned q) { return gradient[q][d]; }, local.residual[0][d]);
  }

  void face(const InterfaceValues<Number> &fe, const Site<Number> &site,
            Local<Number> &local) override {
    if (this->is_contact(site))
      return;
    const std::vector<Number> jump = this->jump(fe, site, local);
    const int side = this->downstream_side(site);
    for (int d = 0; d < this->n_outputs; ++d)
      test(
          fe.get_fe_face_values(side), site,
          [&](int q) { return -jump[q] * site.places[0].normal(q)[d]; }, local.residual[side][d]);
  }
};

/// From q to (z, r).
template <class Number>
class LdgDiffusivity : public DiffusionForm<Number> {
public:
  explicit LdgDiffusivity(const Discretization<Number> &discretization)
      : DiffusionForm<Number>(discretization, discretization.problem.dim,
                              discretization.problem.dim, false) {}

  void cell(const CellValues<Number> &fe, const Site<Number> &site, Local<Number> &local) override {
    const std::vector<Vec<Number>> z = this->times_diffusivity(site, vectors_of(fe, local.u[0]));
    for (int d = 0; d < this->n_outputs; ++d)
      test(
          fe, site, [&](unsigned q) { return z[q][d]; }, local.residual[0][d]);
  }
};

/// From z to its part of R.
template <class Number>
class LdgDivergence : public LdgForm<Number> {
public:
  LdgDivergence(const Discretization<Number> &discretization, const LdgSides &directions)
      : LdgForm<Number>(discretization, directions, discretization.problem.dim, 1) {}

  void cell(const CellValues<Number> &fe, const Site<Number> &site, Local<Number> &local) override {
    const std::vector<Vec<Number>> z = vectors_of(fe, local.u[0]);
    test_gradient(
        fe, site, [&](unsigned q) { return Number(-1.) * z[q]; }, local.residual[0][0]);
  }

  void face(const InterfaceValues<Number> &fe, const Site<Number> &site,
            Local<Number> &local) override {
    if (this->is_contact(site))
      return;
    const int side = this->downstream_side(site);
    const std::vector<Vec<Number>> z = vectors_of(fe.get_fe_face_values(side), local.u[side]);
    std::vector<Number> flux(z.size());
    for (int q = 0; q < site.places[0].size(); ++q)
      flux[q] = -dot(z[q], site.places[0].normal(q));
    subtract_flux(fe, site, flux, local);
  }
};

/// From u to the rest of R: the penalties, and the fluxes that conditions give.
template <class Number>
class LdgPenalty : public LdgForm<Number> {
public:
  LdgPenalty(const Discretization<Number> &discretization, const LdgSides &directions)
      : LdgForm<Number>(discretization, directions, 1, 1) {}

  void boundary(const InterfaceValues<Number> &fe, const Site<Number> &site,
                Local<Number> &local) override {
    if (!this->is_dirichlet(site))
      return this->add_natural_flux(fe, site, local);
    const double scale = this->penalty_at(site);
    const std::vector<Vec<Number>> conormal = this->conormals(site, 0);
    const std::vector<Number> weight = this->face_weights(site);
    std::vector<Number> flux = this->jump(fe, site, local);
    for (int q = 0; q < site.places[0].size(); ++q)
      flux[q] *= weight[q] * scale * dot(conormal[q], site.places[0].normal(q));
    subtract_flux(fe, site, flux, local);
  }

  void face(const InterfaceValues<Number> &fe, const Site<Number> &site,
            Local<Number> &local) override {
    const double penalty = this->sides.penalty(this->space.mesh.faces[site.index]);
    if (penalty == 0 || this->is_contact(site))
      return;
    std::vector<Number> flux = this->jump(fe, site, local);
    const std::vector<Number> weight = this->face_weights(site);
    for (std::size_t q = 0; q < flux.size(); ++q)
      flux[q] *= weight[q] * penalty;
    subtract_flux(fe, site, flux, local);
  }
};

} // namespace plume::forms
