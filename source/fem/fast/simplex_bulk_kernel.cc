#include <plume/fem/fast/node_exchange.h>
#include <plume/fem/penalty.h>

namespace plume::kernels {
namespace {

std::vector<Point> face_lattice(const Element &element) {
  return ReferenceCell::get(element.dim - 1, Shape::simplex).lattice(element.degree);
}

int lattice_node(const Space<double> &space, int face, int i) {
  const ReferenceCell &reference = space.mesh.reference;
  const Point x = reference.faces[face].map(face_lattice(space.element)[i]);
  const std::vector<Point> lattice = reference.lattice(space.element.degree);
  return static_cast<int>(
      ranges::find_if(lattice, [&](const Point &y) { return norm(x - y) < 1e-9; }) -
      lattice.begin());
}

/// The bulk of affine simplices, with nodes on the lattice of the element's degree. In reference
/// coordinates a lifted jump is the same on every cell, and all geometry is in K = |cell| J^-1 D
/// J^-T. This class holds the data, and SimplexBulkKernel the arithmetic.
class SimplexBulk : public NodeExchange {
public:
  explicit SimplexBulk(const Discretization<double> &discretization)
      : NodeExchange(discretization, discretization.space.n,
                     face_lattice(discretization.space.element),
                     [&](int face, int i) { return lattice_node(discretization.space, face, i); }),
        by_degree(space.n),
        record_size(upper(0, space.mesh.dim) + (uses_ldg ? 0 : 2 * (space.mesh.dim + 1))),
        records(large_vector<Simd>(std::size_t(space.layout.n_batches) * record_size)) {
    if (!is_uniform || !is_steady)
      diffusivity.emplace(space.points.field(problem.diffusivity.entries));
    tabulate();
    measure_cells();
    if (!uses_ldg)
      measure_faces();
  }

protected:
  /// The position of K(r, c) among its upper triangle.
  static constexpr int upper(int r, int c) {
    return r < c ? c * (c + 1) / 2 + r : r * (r + 1) / 2 + c;
  }

  /// The basis functions in the order of their degrees, so that a gradient has only the first.
  std::vector<int> by_degree;
  /// From coefficients to nodes.
  Matrix<double> to_nodes;
  /// From the nodes, less the first, to each derivative's coefficients.
  Vec<Matrix<double>> derivatives;
  /// For each face, from its nodes to dim times the means of each function's product with them.
  std::vector<Matrix<double>> lifts;
  /// The means of the products of a face's nodal functions.
  Matrix<double> face_mass;
  /// The basis at the cell's points.
  Matrix<double> at_points;

  /// For each batch K, and for a penalty method then each face's share and half its penalty.
  const int record_size;
  std::vector<Simd> records;
  /// A scalar D that K leaves out, since it varies.
  std::optional<Field<Simd>> diffusivity;

private:
  void tabulate() {
    const int n = space.n;
    const ReferenceCell &reference = space.mesh.reference;
    ranges::iota(by_degree, 0);
    to_nodes = {n, n};
    to_nodes.entries =
        Tabulation<double>(space.basis, reference.lattice(space.element.degree)).values;
    const Matrix<double> from_nodes = pseudo_inverse(to_nodes);
    ranges::stable_sort(by_degree, [&](int a, int b) {
      return dot(space.basis.degrees(a), {1, 1, 1}) < dot(space.basis.degrees(b), {1, 1, 1});
    });
    const Tabulation<double> in_cell(space.basis, space.points.rule.points);
    at_points = {space.points.size, n};
    for (int k = 0; k < space.points.size * n; ++k)
      at_points.entries[k] = in_cell.values[k / n * n + by_degree[k % n]];
    for (int d = 0; d < reference.dim; ++d) {
      const Matrix<double> full =
          mean_products(space.points.rule, in_cell, in_cell, d) * from_nodes;
      derivatives[d] = {n, n - 1};
      for (int k = 0; k < n * (n - 1); ++k)
        derivatives[d].entries[k] = full(by_degree[k / (n - 1)], k % (n - 1) + 1);
    }

    const Quadrature<double> &rule = space.face_rule;
    const int size = int_size(nodes) / reference.n_faces();
    for (int face = 0; face < reference.n_faces(); ++face) {
      const Tabulation<double> on_face(space.basis, rule.points, reference.faces[face].map);
      const Matrix<double> modal = mean_products(rule, on_face, on_face) * from_nodes;
      const Matrix<double> nodal = transposed(from_nodes) * modal;
      const int *own = &nodes[std::size_t(face) * size];
      Matrix<double> &lift = lifts.emplace_back(n, size);
      face_mass = {size, size};
      for (int j = 0; j < size; ++j) {
        for (int i = 0; i < n; ++i)
          lift(i, j) = reference.dim * modal(by_degree[i], own[j]);
        for (int i = 0; i < size; ++i)
          face_mass(i, j) = nodal(own[i], own[j]);
      }
    }
  }

  void measure_cells() {
    const int dim = space.mesh.dim;
    Diffusivity inside = problem.diffusivity;
    if (diffusivity)
      inside.entries = {1.};
    Field<Simd> field(inside.entries, space.layout.n_batches, 1,
                      [&](int batch, Places<Simd> &places) {
                        locate_points<double>(space.mesh, space.layout, batch, {Point{}}, places);
                      });
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      const Simd *metric = space.points.metric(batch).first;
      const Simd *const *entries = field.evaluate(batch);
      Mat<Simd> rows{};
      for (int k = 0; k < dim * dim; ++k)
        rows[k / dim][k % dim] = metric[1 + k];
      for (int c = 0; c < dim; ++c)
        for (int r = 0; r <= c; ++r)
          records[std::size_t(batch) * record_size + upper(r, c)] =
              metric[0] * dot(rows[r], inside.times(entries, 0, rows[c]));
    }
  }

  void measure_faces() {
    const Mesh &mesh = space.mesh;
    const auto entry = [&](int cell, int i) -> double & {
      const int slot = space.layout.slot(cell);
      return reinterpret_cast<double *>(
          &records[std::size_t(slot / lanes) * record_size + i])[slot % lanes];
    };
    // A.D A, with the face's area vector A = |cell| J^-T m.
    const auto normal_part = [&](const FaceSide &side) {
      const Point m = 1 / mesh.reference.volume * mesh.reference.faces[side.face].normal;
      double sum = 0;
      for (int k = 0; k < mesh.dim * mesh.dim; ++k)
        sum +=
            m[k / mesh.dim] * entry(side.cell, upper(k / mesh.dim, k % mesh.dim)) * m[k % mesh.dim];
      return mesh.volumes[side.cell] * sum;
    };
    for (const Face &face : mesh.faces) {
      if (!has_face(face))
        continue;
      const FaceAverage<double> average =
          weighted_average(normal_part(face.inner), normal_part(face.outer));
      const double penalty = penalty_scale(mesh, face, space.element, problem, scheme) *
                             average.diffusivity /
                             norm(mesh.area_vector(face.inner.cell, face.inner.face));
      for (const auto &[side, share] :
           {std::pair(face.inner, average.inner), std::pair(face.outer, average.outer)}) {
        entry(side.cell, upper(0, mesh.dim) + 2 * side.face) = share;
        entry(side.cell, upper(0, mesh.dim) + 2 * side.face + 1) = penalty / 2;
      }
    }
  }
};

/// out += A in, or A^T in, with A the first rows of a matrix that has this many columns.
template <int rows, int columns, bool is_transposed = false>
void add_product(const Matrix<double> &matrix, const Simd *in, Simd *out) {
  constexpr int n_in = std::array{columns, rows}[is_transposed];
  constexpr int n_out = rows + columns - n_in;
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
