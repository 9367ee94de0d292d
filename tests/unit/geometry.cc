#include <support/discretized.h>

#include <plume/fem/fast/neighbors.h>
#include <plume/fem/space/face_points.h>
#include <plume/solve/characteristic/polytope.h>
#include <plume/solve/time/tableau.h>

#include <algorithm>
#include <cstdint>

namespace plume::test {
namespace {

TEST(Geometry, BasesAreOrthonormal) {
  for (int dim = 1; dim <= 3; ++dim)
    for (const Shape shape : {Shape::hypercube, Shape::simplex}) {
      const Basis<double> basis({dim, shape, Family::P, 5});
      const auto rule = gauss<double>(dim, shape, 6);
      const Tabulation<double> table(basis, rule.points);
      const int n = basis.size();
      for (int k = 0; k < n * n; ++k) {
        double product = 0;
        for (int q = 0; q < rule.size(); ++q)
          product += rule.weights[q] * table.values[q * n + k / n] * table.values[q * n + k % n];
        EXPECT_NEAR(product, k / n == k % n ? 1 : 0, 1e-13);
      }
    }
}

TEST(Geometry, LagrangeMapsHoldAMultilinearMap) {
  const auto map = [](const Point &p) {
    const auto &[x, y, z] = p;
    return Point{5 + 2 * x + x * y + y * z, y - x * y / 4 + x * y * z, z * (3 + x)};
  };
  for (const int dim : {2, 3})
    for (const int order : {1, 2}) {
      const ReferenceCell &cell = ReferenceCell::get(dim, Shape::hypercube);
      const std::vector<Point> nodes = ranges::mapped(cell.lattice(order), map);
      const Point x{0.2, 0.7, dim == 3 ? 0.4 : 0};
      Point position;
      Mat<double> jacobian;
      LagrangeMap{&cell, order, nodes.data()}.evaluate(x, position, jacobian);
      EXPECT_LT(norm(position - map(x)), 1e-14);
      for (int d = 0; d < dim; ++d) {
        Point step{};
        step[d] = 1;
        EXPECT_LT(norm(jacobian * step - (map(x + step) - map(x))), 1e-14);
      }
    }
}

TEST(Geometry, BothSidesOfAFaceSeeTheSamePoints) {
  for (const MeshKind &kind : mesh_kinds()) {
    const Discretized<> made(rk3, kind.keys.with("Dimension", kind.dim)
                                      << "Initial value=0 | Dirichlet=all: 0");
    const Mesh &mesh = made.space.mesh;
    for (const Face &face : mesh.faces)
      for (std::size_t q = 0; q < made.space.face_rule.points.size() && !face.at_boundary(); ++q) {
        const auto seen = [&](const FaceSide &side) {
          return mesh.geometry(side.cell).position(
              point_on_side(mesh, side, made.space.face_rule.points[q]));
        };
        const Point gap = seen(face.inner) - seen(face.outer);
        double distance = norm(gap);
        for (const Point &period : mesh.coarse->periods)
          distance = std::min({distance, norm(gap - period), norm(gap + period)});
        ASSERT_LT(distance, 1e-10) << kind.keys.text;
      }
  }
}

/// The two sides of random planes add up to the cell, in their integrals of x^2 y^2.
TEST(Geometry, ClippedPolytopesTileTheCell) {
  const auto line = gauss<double>(1, Shape::hypercube, 3);
  const auto longer = gauss<double>(1, Shape::hypercube, 4);
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    const int dim = 2 + static_cast<int>(seed % 2);
    const bool simplex = seed % 4 > 1;
    const ReferenceCell &reference =
        ReferenceCell::get(dim, simplex ? Shape::simplex : Shape::hypercube);
    std::vector<Polytope> pieces{Polytope(reference)};
    for (std::uint64_t cut = 0; cut < 3; ++cut) {
      // Every other plane passes through corners.
      const auto number = [&](std::uint64_t i) {
        return seed % 8 > 3 ? std::round(random_number(seed, 4 * cut + i))
                            : random_number(seed, 4 * cut + i);
      };
      const HalfSpace half{{1, number(0), dim == 3 ? number(1) : 0}, number(2) / 2};
      for (const Polytope &piece : std::exchange(pieces, {}))
        for (const HalfSpace &side : {half, half.complement()})
          pieces.emplace_back(piece).clip(side);
    }
    Quadrature<double> rule;
    double volume = 0;
    for (const Polytope &piece : pieces) {
      volume += piece.volume();
      if (!piece.is_empty())
        piece.add_points(line, longer, rule);
    }
    double integral = 0;
    for (int q = 0; q < rule.size(); ++q)
      integral += rule.weights[q] * std::pow(rule.points[q][0] * rule.points[q][1], 2);
    EXPECT_NEAR(volume, reference.volume, 1e-13) << seed;
    EXPECT_NEAR(integral, !simplex ? 1. / 9 : dim == 2 ? 4. / 720 : 4. / 5040, 1e-13) << seed;
  }
}

/// The cells of one level form an L, as a rank's part of a box may.
TEST(Layout, MostNeighboursOfABatchAreABatch) {
  const Discretized<> made(rk3, Keys("Initial value=0 | Dirichlet=all: 0 | Cells=128 | Refine "
                                     "where=min(x, y) > 0.6 | Local refinements=1"));
  const Mesh &mesh = made.space.mesh;
  const Layout &layout = made.space.layout;
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    ASSERT_EQ(layout.cell(layout.slot(cell) / lanes, layout.slot(cell) % lanes), cell);
  for (int face = 0; face < 4; ++face) {
    int n_aligned = 0;
    for (int batch = 0; batch < layout.n_batches; ++batch) {
      Slots slots;
      for (int lane = 0; lane < lanes; ++lane) {
        const int other = kernels::Neighbors::across(mesh, layout.cell(batch, lane), face);
        slots.of[lane] = layout.slot(other < 0 ? layout.cell(batch, lane) : other);
      }
      slots.check_alignment();
      n_aligned += slots.aligned ? 1 : 0;
    }
    EXPECT_GT(n_aligned, 0.8 * layout.n_batches) << face;
  }
}

} // namespace
} // namespace plume::test
