#include <plume/fem/fast/simplex_bulk.h>

namespace plume::kernels {
namespace {

/// out += A in, or A^T in, with A the first rows of a matrix that has this many columns.
template <int rows, int columns, bool is_transposed = false>
void add_product(const Matrix<double> &matrix, const Simd *in, Simd *out) {
  constexpr int n_in = is_transposed ? rows : columns;
  constexpr int n_out = is_transposed ? columns : rows;
  const double *a = matrix.entries.data();
  std::array<Simd, n_out> sums;
#pragma GCC unroll 20
  for (int i = 0; i < n_out; ++i)
    sums[i] = out[i];
#pragma GCC unroll 6
  for (int j = 0; j < n_in; ++j)
#pragma GCC unroll 20
    for (int i = 0; i < n_out; ++i)
      sums[i] += a[is_transposed ? j * columns + i : i * columns + j] * in[j];
#pragma GCC unroll 20
  for (int i = 0; i < n_out; ++i)
    out[i] = sums[i];
}

/// With the reference gradient g, the lifted jumps l, and a face's reference normal m:
///   LDG:              y = K (g + l), and the flux is m . y
///   interior penalty: y = K (g + theta l), and the flux is share m . K g plus the penalty's
/// The cell's part is -(y, grad v).
template <int dim, int degree, bool is_ldg>
class SimplexBulkKernel : public SimplexBulk {
  static constexpr int n = Element{dim, Shape::simplex, Family::P, degree}.n_functions();
  static constexpr int n_low = Element{dim, Shape::simplex, Family::P, degree - 1}.n_functions();
  static constexpr int n_face = Element{dim - 1, Shape::simplex, Family::P, degree}.n_functions();
  static constexpr int size = is_ldg ? n : n_low;
  static constexpr int n_traces = (dim + 1) * n_face;
  using Component = std::array<Simd, size>;
  using Gradient = std::array<Component, dim>;

  /// The face whose normal is minus the axis d; for d = dim, the oblique one.
  static constexpr int face_across(int d) { return dim == 2 ? (d + 2) % 3 : (6 - d) % 4; }

public:
  using SimplexBulk::SimplexBulk;

  [[gnu::flatten]] void run(const Stage<double> &stage, const Vector<double> &u,
                            const KernelEdge<double> &edge) override {
    if (diffusivity)
      diffusivity->set_time(stage.time);
    for (std::size_t first = 0; first < values.size(); first += n) {
      std::array<Simd, n> at_nodes{};
      add_product<n, n>(to_nodes, &u[first], at_nodes.data());
      for (int i = 0; i < n; ++i)
        values[first + i] = at_nodes[i];
    }
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      if (is_wanted(batch, edge))
        run_batch(stage, batch, edge);
  }

  [[gnu::flatten]] void collect(int first, int count, const Vector<double> & /*u*/,
                                Simd *chunk) override {
    Simd *sum = sums.data() + space.offset(first);
    for (int batch = 0; batch < count; ++batch, sum += n, chunk += n) {
      add_product<n, n, true>(to_nodes, sum, chunk);
#pragma GCC unroll 20
      for (int i = 0; i < n; ++i)
        sum[i] = Simd{};
    }
  }

private:
  /// out += factor in
  static void add(double factor, const Component &in, Component &out) {
#pragma GCC unroll 20
    for (int i = 0; i < size; ++i)
      out[i] += factor * in[i];
  }

  static Gradient times(const Simd *k, const Gradient &g) {
    Gradient y{};
#pragma GCC unroll 9
    for (int e = 0; e < dim * dim; ++e)
#pragma GCC unroll 10
      for (int i = 0; i < size; ++i)
        y[e / dim][i] += k[upper(e / dim, e % dim)] * g[e % dim][i];
    return y;
  }

  /// Projects the product with a varying D.
  [[gnu::noinline]] void multiply(const Stage<double> &stage, int batch, Gradient &y) {
    const Simd *evaluated = diffusivity->evaluate(batch)[0];
    factors.assign(evaluated, evaluated + space.points.size);
    if (stage.weights != nullptr)
      weigh(*stage.weights, batch, factors.data());
    for (Component &component : y) {
      Component product{};
      for (int q = 0; q < space.points.size; ++q) {
        const double *basis = &at_points(q, 0);
        Simd value{};
#pragma GCC unroll 20
        for (int i = 0; i < size; ++i)
          value += basis[i] * component[i];
        value *= space.points.rule.weights[q] * factors[q];
#pragma GCC unroll 20
        for (int i = 0; i < size; ++i)
          product[i] += basis[i] * value;
      }
      component = product;
    }
  }

  /// The edge has physical components: g gains J^T z / |cell|, or z becomes J y / |cell|.
  template <bool gives>
  void meet_edge(int batch, const KernelEdge<double> &edge, Gradient &g) const {
    const Simd *metric = space.points.metric(batch).first;
    Mat<Simd> back{};
    back[2][2] = splat<Simd>(1);
    for (int k = 0; k < dim * dim; ++k)
      back[k / dim][k % dim] = metric[0] * metric[1 + k];
    const Mat<Simd> jacobian = inverse(back);
    for (int c = 0; c < dim; ++c)
      for (int i = 0; i < size; ++i) {
        Simd &z = (*edge.z[c])[space.offset(batch) + by_degree[i]];
        Simd sum = gives ? Simd{} : z;
        for (int d = 0; d < dim; ++d)
          (gives ? sum : g[d][i]) += jacobian[c][d] * (gives ? g[d][i] : sum);
        z = sum;
      }
  }

  void run_batch(const Stage<double> &stage, int batch, const KernelEdge<double> &edge) {
    const Simd *u = &values[space.offset(batch)];
    const Simd *record = &records[std::size_t(batch) * record_size];
    const Simd *of_faces = record + upper(0, dim);
    prefetch<n>(batch);
    std::array<Simd, n_traces> jumps;
    for (int i = 0; i < n_traces; ++i)
      jumps[i] = across(batch, i) - u[nodes[i]];

    // Differences keep a constant's gradient exactly zero.
    std::array<Simd, n - 1> differences;
#pragma GCC unroll 20
    for (int i = 1; i < n; ++i)
      differences[i - 1] = u[i] - u[0];
    Gradient g{};
#pragma GCC unroll 3
    for (int d = 0; d < dim; ++d)
      add_product<n_low, n - 1>(derivatives[d], differences.data(), g[d].data());

    std::array<Simd, n_traces> fluxes{};
    const auto add_fluxes = [&](const Gradient &y) {
      Component oblique{};
#pragma GCC unroll 4
      for (int d = 0; d <= dim; ++d) {
        const int f = face_across(d);
        Component normal = oblique;
        if (d < dim) {
          add(1, y[d], oblique);
          add(-1, y[d], normal = {});
        }
#pragma GCC unroll 10
        for (int i = 0; i < size && !is_ldg; ++i)
          normal[i] *= of_faces[2 * f];
        add_product<size, n_face, true>(lifts[f], normal.data(), &fluxes[f * n_face]);
      }
    };
    if constexpr (!is_ldg)
      add_fluxes(times(record, g));

#pragma GCC unroll 4
    for (int d = 0; d <= dim; ++d) {
      const int f = face_across(d);
      std::array<Simd, n_face> jump;
      if constexpr (!is_ldg) {
#pragma GCC unroll 10
        for (int i = 0; i < n_face; ++i)
          jump[i] = of_faces[2 * f + 1] * jumps[f * n_face + i];
        add_product<n_face, n_face>(face_mass, jump.data(), &fluxes[f * n_face]);
      }
#pragma GCC unroll 10
      for (int i = 0; i < n_face; ++i)
        jump[i] = is_ldg ? jumps[f * n_face + i] : theta * of_faces[2 * f] * jumps[f * n_face + i];
      Component lifted{};
      add_product<size, n_face>(lifts[f], jump.data(), lifted.data());
#pragma GCC unroll 3
      for (int e = 0; e < dim; ++e)
        if (d == dim || d == e)
          add(d == dim ? 1 : -1, lifted, g[e]);
    }

    const bool is_at_edge = is_ldg && edge.marks[batch] != 0;
    if (is_at_edge)
      meet_edge<false>(batch, edge, g);
    Gradient y = times(record, g);
    if constexpr (is_ldg) {
      if (diffusivity)
        multiply(stage, batch, y);
      if (is_at_edge)
        meet_edge<true>(batch, edge, y);
      if (edge.is_all)
        return;
      add_fluxes(y);
    }

    differences = {};
#pragma GCC unroll 3
    for (int d = 0; d < dim; ++d)
      add_product<n_low, n - 1, true>(derivatives[d], y[d].data(), differences.data());
    Simd *sum = &sums[space.offset(batch)];
    Simd total{};
#pragma GCC unroll 20
    for (int i = 1; i < n; ++i) {
      sum[i] -= differences[i - 1];
      total += differences[i - 1];
    }
    sum[0] += total;
    pass_on<n_traces>(batch, fluxes);
  }

  double theta = scheme.symmetry();
  std::vector<Simd> factors;
};

} // namespace

std::unique_ptr<Bulk> make_simplex_bulk(const Discretization<double> &discretization) {
  return make_kernel<SimplexBulkKernel>(discretization);
}

} // namespace plume::kernels
