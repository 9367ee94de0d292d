#pragma once

#include <plume/fem/space/space.h>

namespace plume {

/// A Raviart-Thomas flux over one field's capacity, on the reference cell. With Piola's map, that
/// is Q / rho: Q has the flux's coefficients, and rho is the pore volume for a unit of the
/// reference cell. So neither a cell's shape nor a jump between cells needs any care.
class PoreVelocity {
public:
  PoreVelocity(const Space<double> &functions, const Element &of_flux);

  /// Takes each owned and ghost cell's coefficients, component by component.
  void set(std::vector<double> flux);

  /// The velocity in an owned cell, and then rho.
  std::array<double, 4> at(int cell, const Point &point) const {
    const Point s{2 * point[0] - 1, 2 * point[1] - 1, 2 * point[2] - 1};
    const Monomial *next = &monomials[std::size_t(cell + 1) * n_monomials];
    Monomial sum{};
    for (int r = 0; r < extents[2]; ++r) {
      Monomial plane{};
      for (int q = 0; q < extents[1]; ++q) {
        Monomial line = *--next;
        for (int p = 1; p < extents[0]; ++p)
          line = s[0] * line + *--next;
        plane = s[1] * plane + line;
      }
      sum = s[2] * sum + plane;
    }
    const double density = std::max(sum[3], least_density * volume(cell));
    const double scale = 1 / density;
    return {scale * sum[0], scale * sum[1], scale * sum[2], density};
  }

  /// The mass matrix of an owned cell, and its pore volume.
  const Matrix<double> &mass(int cell) const { return masses[cell]; }
  double volume(int cell) const { return volumes[cell]; }
  /// The flow out of a face's inner cell, with each point's weight in the rule.
  std::vector<double> flows(const Face &face, const Quadrature<double> &rule) const;
  /// The integrals of a flux's divergence against an owned cell's basis.
  std::vector<double> divergence(const std::vector<double> &flux, int cell) const;
  const std::vector<double> &flux() const { return coefficients; }
  /// Adds the projection of weight (V . grad u), where V is the velocity of another flux.
  void add_drift(const std::vector<double> &other, double weight, const Vector<double> &u,
                 Vector<double> &sum) const;

  const Space<double> &space;

private:
  using Monomial [[gnu::vector_size(4 * sizeof(double))]] = double;
  /// Of the mean. The projection of a rough capacity may fall below it, and rho vanishes on an
  /// axis.
  static constexpr double least_density = 1e-3;

  Point flux_at(const std::vector<double> &flux, int cell, const double *shapes) const;

  const Basis<double> basis;
  const Tabulation<double> at_points;
  const Tabulation<double> own_at_points;
  /// One more than the degree in each direction.
  const Vec<int> extents;
  const int n_monomials;
  /// These take coefficients to those of the powers of 2 x - 1, with x running fastest.
  Matrix<double> from_flux;
  Matrix<double> to_divergence;
  std::vector<Matrix<double>> masses;
  /// With those of the ghosts.
  std::vector<double> volumes;
  std::vector<double> coefficients;
  std::vector<Monomial> monomials;
  /// By the rule's size and the embedding.
  mutable std::map<std::pair<int, int>, Tabulation<double>> on_faces;
};

} // namespace plume
