#include <plume/fem/fast/gauss_line.h>
#include <plume/fem/fast/legendre_sweeps.h>
#include <plume/fem/fast/node_exchange.h>
#include <plume/fem/fast/tensor_modes.h>
#include <plume/fem/penalty.h>

namespace plume::kernels {
namespace {

/// The bulk of Q elements on hypercubes of any shape, where the Gauss points are as many as the
/// coefficients. Those points are a cell's first nodes, and the points of its faces the others.
/// This class holds the data, and MappedBulkKernel the arithmetic.
class MappedBulk : public NodeExchange {
public:
  explicit MappedBulk(const Discretization<double> &discretization)
      : NodeExchange(discretization,
                     discretization.space.n +
                         2 * discretization.space.mesh.dim * discretization.space.face_rule.size(),
                     discretization.space.face_rule.points,
                     [&of = discretization.space](int face, int i) {
                       return of.n + face * of.face_rule.size() + i;
                     }),
        line(space.points_a_direction), record_size(space.mesh.dim + (uses_ldg ? 0 : 1)),
        records(space.layout.n_batches * nodes.size() * record_size),
        diffusivity(space.points.field(problem.diffusivity.entries)) {
    measure_faces();
    if (!uses_ldg)
      add_penalties();
    ranges::fill(sums, Simd{});
  }

protected:
  const GaussLine line;
  /// For each node of a face: with LDG the area vector A; else the side's share of J^-1 D A, and
  /// then half the penalty.
  const int record_size;
  std::vector<Simd> records;
  Field<Simd> diffusivity;

private:
  /// The records without shares and penalties. Leaves n.D n in `values`, and the areas in `sums`.
  void measure_faces() {
    const Mesh &mesh = space.mesh;
    const int size = space.face_rule.size();
    const auto n_traces = int_size(nodes);
    const bool may_jump = problem.diffusivity.may_jump();
    Formulas<double> formulas(problem.diffusivity.entries);
    Places<double> places(n_traces);
    std::vector<LocalGeometry<double>> locals(n_traces);
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      const CellGeometry<double> geometry = mesh.geometry(cell);
      const CellInfo cell_info = mesh.cell_info(cell);
      for (int i = 0; i < n_traces; ++i) {
        locals[i] =
            geometry.at(mesh.reference.faces[i / size].map(space.face_rule.points[i % size]));
        places.set(i, 0, may_jump ? just_inside(locals[i].position, cell_info) : locals[i].position,
                   cell_info);
      }
      const double *const *entries = formulas.evaluate(places);
      const std::size_t batch = space.layout.slot(cell) / lanes;
      const int lane = space.layout.slot(cell) % lanes;
      for (int i = 0; i < n_traces; ++i) {
        const Point area = locals[i].area_vector(mesh.reference, i / size);
        const Point flux = problem.diffusivity.times(entries, i, area);
        const Point kept = uses_ldg ? area : locals[i].inverse_jacobian * flux;
        for (int d = 0; d < mesh.dim; ++d)
          records[(batch * n_traces + i) * record_size + d][lane] = kept[d];
        values[batch * n_nodes + nodes[i]][lane] = dot(area, flux) / dot(area, area);
        sums[batch * n_nodes + nodes[i]][lane] = norm(area);
      }
    }
  }

  void add_penalties() {
    const Mesh &mesh = space.mesh;
    const int size = space.face_rule.size();
    Simd *record = records.data();
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      for (int face = 0; face < 2 * mesh.dim; ++face) {
        Simd is_taken{};
        Simd scale{};
        for (int lane = 0; lane < lanes; ++lane)
          if (const int f = face_of(batch, lane, face); f >= 0) {
            is_taken[lane] = 1;
            scale[lane] = penalty_scale(mesh, mesh.faces[f], space.element, problem, scheme);
          }
        for (int i = face * size; i < (face + 1) * size; ++i, record += record_size) {
          const std::size_t node = std::size_t(batch) * n_nodes + nodes[i];
          const FaceAverage<Simd> average = weighted_average(values[node], across(batch, i));
          for (int d = 0; d < mesh.dim; ++d)
            record[d] *= is_taken * average.inner;
          record[mesh.dim] = 0.5 * scale * sums[node] * average.diffusivity;
        }
      }
  }
};

/// The mass matrix is diagonal at the Gauss points, so both methods work point by point. A sum at a
/// node is per unit of the node's weight.
template <int dim, int degree, bool is_ldg>
class MappedBulkKernel : public MappedBulk {
  static constexpr int n = degree + 1;
  static constexpr int n_points = power(n, dim);
  static constexpr int n_lines = n_points / n;
  static constexpr int n_traces = 2 * dim * n_lines;
  static constexpr int stride = dim + (is_ldg ? 0 : 1);
  using Values = std::array<Simd, n_points>;
  using Gradient = std::array<Values, dim>;
  using Traces = std::array<Simd, n_traces>;

public:
  using MappedBulk::MappedBulk;

  void run(const Stage<double> &stage, const Vector<double> &u,
           const KernelEdge<double> &edge) override {
    diffusivity.set_time(stage.time);
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      Simd *at_nodes = &values[std::size_t(batch) * n_nodes];
      to_points(&u[space.offset(batch)], at_nodes);
      to_faces(at_nodes, [&](int i, const Simd &value) { at_nodes[n_points + i] = value; });
    }
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      if (is_wanted(batch, edge))
        run_batch(stage, batch, edge);
  }

  void collect(int first, int count, const Vector<double> & /*u*/, Simd *chunk) override {
    for (int batch = first; batch < first + count; ++batch, chunk += n_points) {
      Simd *sum = &sums[std::size_t(batch) * n_nodes];
      lift([&](int i) { return sum[n_points + i]; }, sum);
      test(sum, chunk);
      std::fill_n(sum, n_nodes, Simd{});
    }
  }

private:
  [[gnu::noinline]] void to_points(const Simd *in, Simd *out) const {
    sweeps.template to_points<dim>(in, out);
  }
  [[gnu::noinline]] void test(const Simd *in, Simd *out) const {
    sweeps.template test<dim>(in, out);
  }

  /// Calls work(first point, distance between points, node on the lower face) for each line.
  template <class Work>
  [[gnu::always_inline]] static void along_lines(const Work &work) {
    for_each_direction<dim>([&](auto d) {
      for (int l = 0; l < n_lines; ++l)
        work(d, line_start<n, d>(l), std::integral_constant<int, power(n, d)>(),
             2 * d * n_lines + l);
    });
  }

  /// Hands the value at each node of the faces to `sink`.
  template <class Sink>
  [[gnu::flatten]] void to_faces(const Simd *in, const Sink &sink) const {
    const std::array ends{line.ends[0].data(), line.ends[1].data()};
    along_lines([&](int, int first, auto step, int node) {
      std::array<Simd, 2> at_ends{};
#pragma GCC unroll 8
      for (int k = 0; k < 2 * n; ++k)
        at_ends[k % 2] += ends[k % 2][k / 2] * in[first + k / 2 * step];
      sink(node, at_ends[0]);
      sink(node + n_lines, at_ends[1]);
    });
  }

  /// Adds the lifting of source(node) over the faces.
  template <class Source>
  [[gnu::flatten]] void lift(const Source &source, Simd *out) const {
    const std::array lifts{line.lifts[0].data(), line.lifts[1].data()};
    along_lines([&](int, int first, auto step, int node) {
      const Simd lower = source(node);
      const Simd upper = source(node + n_lines);
#pragma GCC unroll 4
      for (int i = 0; i < n; ++i)
        out[first + i * step] += lifts[0][i] * lower + lifts[1][i] * upper;
    });
  }

  /// Applies a matrix along each line of in(d), and hands the results to sink(d, point, value).
  template <class In, class Sink>
  [[gnu::flatten]] static void sweep(const Simd *matrix, const In &in, const Sink &sink) {
    along_lines([&](int d, int first, auto step, int) {
      std::array<Simd, n> products{};
#pragma GCC unroll 16
      for (int k = 0; k < n * n; ++k)
        products[k / n] += matrix[k] * in(d)[first + k % n * step];
#pragma GCC unroll 4
      for (int i = 0; i < n; ++i)
        sink(d, first + i * step, products[i]);
    });
  }

  /// Replaces the vector at each point by change(point, J^-1, |J|, vector).
  template <class Change>
  [[gnu::flatten]] void transform(int batch, Gradient &g, const Change &change) const {
    const auto metric = space.points.metric(batch);
    for (int q = 0; q < n_points; ++q) {
      const Vec<Simd> v = change(q, InverseJacobian<dim, Simd>{metric.at(q) + 1}, *metric.at(q),
                                 Vec<Simd>{g[0][q], g[1][q], dim > 2 ? g[dim - 1][q] : Simd{}});
#pragma GCC unroll 3
      for (int d = 0; d < dim; ++d)
        g[d][q] = v[d];
    }
  }

  void run_batch(const Stage<double> &stage, int batch, const KernelEdge<double> &edge) {
    const Simd *u = &values[std::size_t(batch) * n_nodes];
    const Simd *record = &records[std::size_t(batch) * n_traces * stride];
    const Simd *const *entries = diffusivity.evaluate(batch);
    const Diffusivity &tensor = problem.diffusivity;
    prefetch<n_points + n_traces>(batch);
    Traces jumps;
    Traces fluxes;
    for (int i = 0; i < n_traces; ++i) {
      jumps[i] = across(batch, i) - u[n_points + i];
      fluxes[i] = is_ldg ? Simd{} : record[i * stride + dim] * jumps[i];
    }
    // Differences keep a constant's gradient exactly zero.
    Values other;
    for (int q = 0; q < n_points; ++q)
      other[q] = u[q] - u[0];
    Gradient g;
    sweep(
        line.derivative.data(), [&](int) { return other.data(); },
        [&](int d, int q, const Simd &value) { g[d][q] = value; });
    const auto add_fluxes = [&] {
      for (int d = 0; d < dim; ++d)
        to_faces(g[d].data(),
                 [&](int i, const Simd &value) { fluxes[i] += record[i * stride + d] * value; });
    };
    const auto add_jumps = [&] {
      for (int d = 0; d < dim; ++d)
        lift([&](int i) { return record[i * stride + d] * jumps[i]; }, g[d].data());
    };

    if constexpr (is_ldg) {
      transform(batch, g, [](int, const auto &back, const Simd &volume, const Vec<Simd> &v) {
        return volume * back.to_physical(v);
      });
      add_jumps();
      for (int d = 0; d < dim && edge.marks[batch] != 0; ++d) {
        to_points(&(*edge.z[d])[space.offset(batch)], other.data());
        for (int q = 0; q < n_points; ++q)
          g[d][q] += other[q];
      }
      other.fill(splat<Simd>(1));
      if (stage.weights != nullptr)
        weigh(*stage.weights, batch, other.data());
      transform(batch, g, [&](int q, const auto &, const Simd &volume, const Vec<Simd> &v) {
        return other[q] / volume * tensor.times(entries, q, v);
      });
      for (int d = 0; d < dim && edge.marks[batch] != 0; ++d) {
        std::fill_n(&(*edge.z[d])[space.offset(batch)], n_points, Simd{});
        test(g[d].data(), &(*edge.z[d])[space.offset(batch)]);
      }
      if (edge.is_all)
        return;
      add_fluxes();
      transform(batch, g, [](int, const auto &back, const Simd &volume, const Vec<Simd> &v) {
        return volume * back.to_reference(v);
      });
    } else {
      add_fluxes();
      transform(batch, g, [&](int q, const auto &back, const Simd &volume, const Vec<Simd> &v) {
        return volume * back.to_reference(tensor.times(entries, q, back.to_physical(v)));
      });
      for (Simd &jump : jumps)
        jump *= theta;
      add_jumps();
    }
    Simd *sum = &sums[std::size_t(batch) * n_nodes];
    sweep(
        line.weak_derivative.data(), [&](int d) { return g[d].data(); },
        [&](int, int q, const Simd &value) { sum[q] -= value; });
    pass_on<n_traces>(batch, fluxes);
  }

  double theta = scheme.symmetry();
  LegendreSweeps<n, n> sweeps;
};

} // namespace

std::unique_ptr<Bulk> make_mapped_bulk(const Discretization<double> &discretization) {
  return make_kernel<MappedBulkKernel>(discretization);
}

} // namespace plume::kernels
