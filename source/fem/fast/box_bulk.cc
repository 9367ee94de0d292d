#include <plume/fem/fast/bulk.h>
#include <plume/fem/fast/legendre_sweeps.h>
#include <plume/fem/fast/line_stencil.h>
#include <plume/fem/fast/tensor_modes.h>
#include <plume/fem/penalty.h>

namespace plume::kernels {
namespace {

/// The bulk of a box of hypercubes, with a diagonal D. In each direction a cell takes one of its
/// two faces, and adds that face's terms to the neighbour too. This class holds the data, and
/// BoxBulkKernel the arithmetic.
class BoxBulk : public Bulk {
public:
  explicit BoxBulk(const Discretization<double> &discretization)
      : Bulk(discretization), diffusivities(make_diffusivities()), result(space) {
    for (int d = 0; d < space.mesh.dim && uses_ldg; ++d)
      ends[d] = is_downstream_at(0, d, scheme) ? 0 : 1;
    geometries.expect(std::size_t(space.layout.n_batches) * space.mesh.dim, 1);
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      result.use(batch * lanes);
      for (int d = 0; d < space.mesh.dim; ++d)
        link(batch, d);
    }
    geometries.shrink();
  }

  void collect(int first, int count, const Vector<double> & /*u*/, Simd *chunk) override {
    result.collect(first, count, chunk);
  }

protected:
  /// Of a batch in one direction. `face_area` is zero where the face is not in the bulk.
  struct Geometry {
    Simd area, face_area, inverse_width, inverse_width_across, penalty;
  };
  struct Link {
    Slots across;
    std::uint32_t geometry;
  };

  /// D in each direction, with the stage's weights: at the cell's points, and for a penalty method
  /// then on both sides of each direction's face. A uniform D has one point in each place.
  Vec<const Simd *> evaluate(const Stage<double> &stage, int batch) {
    const Simd *const *entries = diffusivities.evaluate(batch);
    has_means = stage.weights != nullptr;
    if (has_means)
      entries = with_weights(*stage.weights, batch, entries);
    return {entries[0], entries[n_entries / 2], entries[n_entries - 1]};
  }

  const int n_entries = problem.diffusivity.is_scalar() ? 1 : space.mesh.dim;
  /// The sides of faces on which D is needed.
  const int n_sides = uses_ldg ? 0 : 2 * space.mesh.dim;
  /// Weights may be negative, so with them the first side of a face already has the two sides'
  /// mean.
  bool has_means = false;
  /// In each direction, the end whose face a cell takes.
  Vec<int> ends{};
  std::vector<Link> links;
  ArrayPool<Geometry> geometries;
  Field<Simd> diffusivities;
  FaceSums<double> result;

private:
  Field<Simd> make_diffusivities() const {
    const Mesh &mesh = space.mesh;
    Expressions diagonal;
    for (int d = 0; d < n_entries; ++d)
      diagonal.push_back(problem.diffusivity.entry(d, d));
    const std::vector<Point> in_cell =
        is_uniform ? std::vector<Point>(1) : space.points.rule.points;
    const int n_face_points = is_uniform ? 1 : space.face_rule.size();
    const bool may_jump = problem.diffusivity.may_jump();

    const auto locate = [&](int batch, Places<Simd> &places) {
      locate_points(mesh, space.layout, batch, in_cell, places);
      for (int side = 0; side < n_sides; ++side)
        for (int lane = 0; lane < lanes; ++lane) {
          // An even side is the cell's lower face, and an odd one the same face from below.
          const int f = side % 2 == 1 ? face_of(batch, lane, side - 1) : -1;
          const int cell = f < 0 ? space.layout.cell(batch, lane) : mesh.faces[f].inner.cell;
          const AffineGeometry<double> &map = mesh.affine_maps[cell];
          const CellInfo cell_info = mesh.cell_info(cell);
          for (int q = 0; q < n_face_points; ++q) {
            const Point x = map.origin + map.jacobian * mesh.reference.faces[side].map(
                                                            space.face_rule.points[q]);
            places.set(int_size(in_cell) + side * n_face_points + q, lane,
                       may_jump ? just_inside(x, cell_info) : x, cell_info);
          }
        }
    };
    return {diagonal, space.layout.n_batches, int_size(in_cell) + n_sides * n_face_points, locate};
  }

  void link(int batch, int direction) {
    const Mesh &mesh = space.mesh;
    const auto width = [&](int cell) {
      return mesh.affine_maps[cell].jacobian[direction][direction];
    };
    Geometry geometry{};
    Slots across;
    across.of.fill(-1);
    for (int lane = 0; lane < lanes; ++lane) {
      const int cell = space.layout.cell(batch, lane);
      geometry.area[lane] = mesh.volumes[cell] / width(cell);
      geometry.inverse_width[lane] = 1 / width(cell);
      const int f = face_of(batch, lane, 2 * direction + ends[direction]);
      if (f < 0)
        continue;
      const int other = (ends[direction] == 0 ? mesh.faces[f].inner : mesh.faces[f].outer).cell;
      across.of[lane] = space.layout.slot(other);
      geometry.face_area[lane] = geometry.area[lane];
      geometry.inverse_width_across[lane] = 1 / width(other);
      geometry.penalty[lane] = penalty_scale(mesh, mesh.faces[f], space.element, problem, scheme);
    }
    // Lanes without a face may take any cell, so they follow the others.
    const int last = *ranges::max_element(across.of);
    for (int lane = 0; lane < lanes; ++lane)
      if (across.of[lane] < 0)
        across.of[lane] = (last < 0 ? batch : last / lanes) * lanes + lane;
    across.check_alignment();
    links.push_back({across, static_cast<std::uint32_t>(geometries.add(&geometry, 1))});
  }

  const Simd *const *with_weights(const PointValues<double> &weights, int batch,
                                  const Simd *const *entries) {
    const int n = space.face_rule.size();
    for (int e = 0; e < n_entries; ++e) {
      std::vector<Simd> &values = weighted[e];
      values.assign(entries[e], entries[e] + space.points.size + n_sides * n);
      weighted_entries[e] = values.data();
      weigh(weights, batch, values.data());
      for (int side = 0; side < n_sides; side += 2) {
        Simd *both = &values[space.points.size + side * n];
        for (int q = 0; q < n; ++q)
          both[q] = weighted_average(both[q], both[n + q]).diffusivity;
        for (int lane = 0; lane < lanes; ++lane)
          if (const int f = space.mesh.face_at(space.layout.cell(batch, lane), side); f >= 0)
            for (int q = 0; q < n; ++q)
              both[q][lane] *= weights.faces[std::size_t(f) * n + q];
      }
    }
    return weighted_entries.data();
  }

  Vec<std::vector<Simd>> weighted;
  Vec<const Simd *> weighted_entries{};
};

/// n Legendre coefficients a direction. Derivatives and traces act along lines of coefficients, and
/// only a varying D needs the Gauss points.
template <int dim, Family family, int n, bool is_ldg>
class BoxBulkKernel : public BoxBulk {
  using Modes = TensorModes<dim, family, n>;
  static constexpr int n_functions = Modes::n_functions;
  static constexpr int n_points = Modes::n_modes;
  static constexpr int n_lines = n_points / n;
  using Cell = std::array<Simd, n_functions>;
  using Trace = std::array<Simd, n_lines>;
  using Line = std::array<double, n>;

public:
  explicit BoxBulkKernel(const Discretization<double> &discretization)
      : BoxBulk(discretization), scratch(space.points.size) {
    for (int end = 0; end < 2; ++end)
      for (int i = 0; i < n; ++i) {
        values[end][i] = legendre_at_end<double>(i, end);
        slopes[end][i] = (2 * end - 1) * i * (i + 1) * values[end][i];
      }
    for (int i = 0; i < n; ++i)
      for (int j = 0; j < n; ++j)
        derivative[i][j] = 2 * values[1][i] * values[1][j];
  }

  [[gnu::flatten]] void run(const Stage<double> &stage, const Vector<double> &u,
                            const KernelEdge<double> &edge) override {
    diffusivities.set_time(stage.time);
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      if (is_wanted(batch, edge)) {
        const Vec<const Simd *> d = evaluate(stage, batch);
        for_each_direction<dim>(
            [&](auto axis) { this->template add_direction<axis>(batch, u.data(), d[axis], edge); });
      }
  }

private:
  /// Calls work(line, i, function) for each of the element's functions.
  template <int d, class Work>
  static void along_lines(const Work &work) {
#pragma GCC unroll 64
    for (int k = 0; k < n_points; ++k)
      if (const int function = Modes::template on_line<d>(k / n, k % n); function >= 0)
        work(k / n, k % n, function);
  }

  /// Calls work(entry, row, column) for each entry of the derivative's matrix that is not zero.
  template <int d, class Work>
  void along_derivative(const Work &work) const {
    along_lines<d>([&](int line, int j, int column) {
#pragma GCC unroll 2
      for (int i = j - 1; i >= 0; i -= 2)
        work(derivative[i][j], Modes::template on_line<d>(line, i), column);
    });
  }

  template <int d>
  static Trace trace(const Line &at_end, const Simd *cell) {
    Trace sums{};
    along_lines<d>([&](int line, int i, int f) { sums[line] += at_end[i] * cell[f]; });
    return sums;
  }

  /// The projection of D q.
  void multiply(const Simd *diffusivity, Cell &q) {
    if (is_uniform) {
#pragma GCC unroll 16
      for (Simd &mode : q)
        mode *= *diffusivity;
    } else if (space.points.size == n_points) {
      std::array<Simd, n_points> at_points;
      Modes::to_points(sweeps, q.data(), at_points.data());
#pragma GCC unroll 16
      for (int i = 0; i < n_points; ++i)
        at_points[i] *= diffusivity[i];
      q = {};
      Modes::test(sweeps, at_points.data(), q.data());
    } else {
      gathered = q;
      space.points.shapes.values.apply(gathered.data(), scratch.data());
      for (int i = 0; i < space.points.size; ++i)
        scratch[i] *= diffusivity[i];
      space.points.shapes.test.apply(scratch.data(), gathered.data());
      q = gathered;
    }
  }

  /// The same on a face, with the harmonic mean of the two sides.
  template <int d>
  void multiply_on_face(const Simd *diffusivity, const Simd &area, Trace &a, Trace &b) const {
    const int size = is_uniform ? 1 : n_lines;
    const Simd *both = diffusivity + (is_uniform ? 1 : n_points) + 2 * d * size;
    Trace mean;
    for (int i = 0; i < size; ++i)
      mean[i] =
          area * (has_means ? both[i] : weighted_average(both[i], both[size + i]).diffusivity);
#pragma GCC unroll 2
    for (Trace *modes : {&a, &b}) {
      Trace at_points;
      if (!is_uniform)
        sweeps.template to_points<dim - 1>(modes->data(), at_points.data());
#pragma GCC unroll 16
      for (int i = 0; i < n_lines; ++i)
        if (is_uniform)
          (*modes)[i] *= mean[0];
        else
          at_points[i] *= mean[i];
      if (!is_uniform)
        sweeps.template test<dim - 1>(at_points.data(), (*modes = {}).data());
    }
  }

  template <int d>
  void add_direction(int batch, const Simd *u, const Simd *diffusivity,
                     const KernelEdge<double> &edge) {
    const Link &link = links[batch * dim + d];
    const Geometry &g = *geometries.at(link.geometry);
    const Simd *own = u + space.offset(batch);
    const Simd *other = link.across.gather(u, n_functions, gathered.data());
    const Line &near = values[ends[d]];
    const Line &far = values[1 - ends[d]];
    const double normal = 2 * ends[d] - 1;

    Trace jump = trace<d>(far, other);
    along_lines<d>([&](int line, int i, int f) { jump[line] -= near[i] * own[f]; });
    Cell q{};
    along_derivative<d>([&](double entry, int row, int column) { q[row] += entry * own[column]; });
    Trace flux{};
    if constexpr (is_ldg) {
      const Simd lift = select(g.face_area > 0, splat<Simd>(normal), Simd{});
      along_lines<d>([&](int line, int i, int f) { q[f] += near[i] * (lift * jump[line]); });
    } else {
      const Trace here = trace<d>(slopes[0], own);
      const Trace there = trace<d>(slopes[1], other);
#pragma GCC unroll 16
      for (int i = 0; i < n_lines; ++i)
        flux[i] = g.penalty * jump[i] -
                  0.5 * (g.inverse_width * here[i] + g.inverse_width_across * there[i]);
      multiply_on_face<d>(diffusivity, g.face_area, flux, jump);
    }

    Simd *z = is_ldg && edge.marks[batch] != 0 ? &(*edge.z[d])[space.offset(batch)] : nullptr;
    along_lines<d>([&](int, int, int f) { q[f] *= g.inverse_width; });
    if (z != nullptr)
      along_lines<d>(
          [&, scale = g.inverse_width / g.area](int, int, int f) { q[f] += scale * z[f]; });
    multiply(diffusivity, q);
    if (z != nullptr)
      along_lines<d>([&](int, int, int f) { z[f] = q[f]; });
    if (is_ldg && edge.is_all)
      return;
    if constexpr (is_ldg)
      along_lines<d>(
          [&](int line, int i, int f) { flux[line] += near[i] * (normal * g.face_area) * q[f]; });

    Cell to_own{};
    Cell to_other;
    along_derivative<d>(
        [&](double entry, int row, int column) { to_own[column] += entry * q[row]; });
    Simd *out = &result.sums[space.offset(batch)];
    const Simd half = splat<Simd>(0.5 * scheme.symmetry());
    along_lines<d>([&](int line, int i, int f) {
      Simd sum = near[i] * flux[line] - g.area * to_own[f];
      to_other[f] = -far[i] * flux[line];
      if (!is_ldg && i > 0) {
        sum += slopes[0][i] * (half * g.inverse_width * jump[line]);
        to_other[f] += slopes[1][i] * (half * g.inverse_width_across * jump[line]);
      }
      out[f] += sum;
    });
    if (link.across.aligned) {
      out = &result.sums[space.offset(link.across.of[0] / lanes)];
      along_lines<d>([&](int, int, int f) { out[f] += to_other[f]; });
    } else {
      gathered = to_other;
      link.across.scatter_add(gathered.data(), n_functions, lanes, result.sums.data());
    }
  }

  /// Of the Legendre polynomials at both ends.
  std::array<Line, 2> values{};
  std::array<Line, 2> slopes{};
  /// The share of polynomial i in the derivative of j, if j - i is positive and odd.
  std::array<Line, n> derivative{};
  LegendreSweeps<n, n> sweeps;
  Cell gathered{};
  std::vector<Simd> scratch;
};

template <int dim, int degree, bool is_ldg>
using KernelForP = BoxBulkKernel<dim, Family::P, degree + 1, is_ldg>;
template <int dim, int degree, bool is_ldg>
using KernelForQ = BoxBulkKernel<dim, Family::Q, degree + 1, is_ldg>;

} // namespace

std::unique_ptr<Bulk> make_box_bulk(const Discretization<double> &discretization) {
  return discretization.space.element.family == Family::P ? make_kernel<KernelForP>(discretization)
                                                          : make_kernel<KernelForQ>(discretization);
}

} // namespace plume::kernels
