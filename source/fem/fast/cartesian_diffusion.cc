#include <plume/fem/fast/bulk.h>
#include <plume/fem/fast/kernels.h>
#include <plume/fem/fast/line_stencil.h>
#include <plume/fem/fast/neighbors.h>
#include <plume/fem/fast/tensor_modes.h>

namespace plume::kernels {
namespace {

/// out += area (L lower + S own + U upper) on each line. The blocks are stored column by column,
/// as the corners of matrices with `size` rows.
template <class P, int m, int size>
void multiply_lines(const std::vector<int> &indices, const P *blocks,
                    const std::array<const P *, 3> &cells, const P &area, P *__restrict out) {
  for (const int *line = indices.data(), *end = line + indices.size(); line != end; line += m) {
    std::array<P, m> sums{};
#pragma GCC unroll 3
    for (int block = 0; block < 3; ++block)
#pragma GCC unroll 6
      for (int j = 0; j < m; ++j) {
        const P value = cells[block][line[j]];
#pragma GCC unroll 6
        for (int i = 0; i < m; ++i)
          sums[i] += blocks[(block * size + j) * size + i] * value;
      }
#pragma GCC unroll 9
    for (int i = 0; i < m; ++i)
      out[line[i]] += area * sums[i];
  }
}

/// The same for a Q element. Its lines are all alike, so several share each entry of the blocks.
template <int dim, int m, int d>
void multiply_tensor(const Simd *blocks, const std::array<const Simd *, 3> &cells, const Simd &area,
                     Simd *__restrict out) {
  constexpr int together = m % 2 == 0 ? 2 : 3;
  constexpr int stride = power(m, d);
  for (int first = 0; first < power(m, dim - 1); first += together) {
    std::array<Simd, together * m> sums{};
#pragma GCC unroll 12
    for (int column = 0; column < 3 * m; ++column)
#pragma GCC unroll 9
      for (int k = 0; k < together * m; ++k)
        sums[k] += blocks[column * m + k / together] *
                   cells[column / m][line_start<m, d>(first) + line_start<m, d>(k % together) +
                                     column % m * stride];
#pragma GCC unroll 9
    for (int k = 0; k < together * m; ++k)
      out[line_start<m, d>(first) + line_start<m, d>(k % together) + k / together * stride] +=
          area * sums[k];
  }
}

/// What boundary data adds to a LineOperator's result, and the flux through the boundary.
template <class Number>
class LineBoundary {
public:
  LineBoundary(const Discretization<Number> &discretization, const LineOperator<Number> &stencils)
      : space(discretization.space), problem(discretization.problem), scheme(discretization.scheme),
        line_operator(stencils), loads(space) {
    const Mesh &mesh = space.mesh;
    for (const ReferenceCell::Face &face : mesh.reference.faces)
      tables.emplace_back(space.basis, space.face_rule.points, face.map);
    for (int end = 0; end < 2; ++end)
      for (int i = 0; i <= space.element.degree; ++i)
        at_ends[end].push_back(legendre_at_end<Number>(i, end));
    for (int f = 0; f < mesh.n_boundary_faces; ++f) {
      const FaceSide &side = mesh.faces[f].inner;
      areas.push_back(norm(mesh.area_vector(side.cell, side.face)));
      loads.use(space.layout.slot(side.cell));
      if (const int neighbor = dependent_neighbor(mesh.faces[f]); neighbor >= 0) {
        loads.use(space.layout.slot(neighbor));
        reaches_ghosts = reaches_ghosts || !mesh.is_owned(neighbor);
      }
    }
    reaches_ghosts = mesh.comm.any(reaches_ghosts);
    for (const Mesh::Partner &partner : mesh.partners)
      for (std::size_t i = 0; i < partner.sent.size() && reaches_ghosts; ++i)
        loads.use(space.layout.slot(partner.sent[i]));
  }

  /// Computes the loads, for collect().
  void load(const Stage<Number> &stage) {
    const Mesh &mesh = space.mesh;
    if (reaches_ghosts && !loads.sums.empty())
      std::fill(loads.sums.begin() + space.n_owned_packs(), loads.sums.end(), Pack<Number>{});
    std::vector<Number> own(space.n);
    std::vector<Number> passed_on(space.n);
    for (int f = 0; f < mesh.n_boundary_faces; ++f) {
      const FaceSide &side = mesh.faces[f].inner;
      const int d = side.face / 2;
      const int end = side.face % 2;
      for (int m = 1; m <= space.element.degree + 1; ++m) {
        const std::vector<int> &indices = line_operator.lines[d][m];
        const Matrix<Number> &stencil = line_operator.stencil(side.cell, d, m);
        for (std::size_t first = 0; first < indices.size(); first += m) {
          const Number data = areas[f] * moment(stage, f, indices[first]);
          for (int i = 0; i < m; ++i) {
            const int index = indices[first + i];
            own[index] = data * stencil(i, 3 * m + end);
            passed_on[index] = -data * stencil(m + 1 - end, 3 * m + end) * at_ends[end][i];
          }
        }
      }
      space.add(loads.sums, side.cell, own.data());
      if (const int neighbor = dependent_neighbor(mesh.faces[f]); neighbor >= 0)
        space.add(loads.sums, neighbor, passed_on.data());
    }
    if (reaches_ghosts)
      space.add_ghosts_to_owners(loads.sums);
  }

  void collect(int first, int count, Pack<Number> *chunk) { loads.collect(first, count, chunk); }
  void measure(const Stage<Number> &stage, const Vector<Number> &u) const {
    const Mesh &mesh = space.mesh;
    const int m = space.element.degree + 1;
    for (int f = 0; f < mesh.n_boundary_faces; ++f) {
      const FaceSide &side = mesh.faces[f].inner;
      const int end = side.face % 2;
      const int neighbor = Neighbors::across(mesh, side.cell, side.face ^ 1);
      // Only the first line, which is constant across the direction, has a mean.
      const std::vector<int> &line = line_operator.lines[side.face / 2][m];
      const Matrix<Number> &stencil = line_operator.stencil(side.cell, side.face / 2, m);
      Number flux = stencil(m + end, 3 * m + end) * moment(stage, f, 0);
      for (int j = 0; j < m; ++j)
        flux += stencil(m + end, m + j) * space.coefficient(u, side.cell, line[j]) +
                stencil(m + end, 2 * m * (1 - end) + j) * space.coefficient(u, neighbor, line[j]);
      stage.budget[mesh.faces[f].patch] -= areas[f] * flux;
    }
  }

private:
  /// The mean over a face of its data times the line's polynomial across the direction.
  Number moment(const Stage<Number> &stage, int face, int first_of_line) const {
    const Face &sides = space.mesh.faces[face];
    const bool total_flux = problem.boundaries[sides.patch].holds_total_flux();
    const std::vector<Number> *data = total_flux ? stage.share() : stage.data();
    const int n = space.face_rule.size();
    Number sum = 0.;
    for (int q = 0; q < n && data && !data->empty(); ++q)
      sum += space.face_rule.weights[q] *
             tables[sides.inner.face].values[q * space.n + first_of_line] *
             (*data)[std::size_t(face) * n + q];
    return sum;
  }

  /// LDG's gradient in a cell at a Dirichlet side holds the data. The cell that takes its flux from
  /// there, or -1.
  int dependent_neighbor(const Face &face) const {
    const int opposite = face.inner.face ^ 1;
    if (scheme.diffusion != DiffusionMethod::ldg || !problem.boundaries[face.patch].holds_value() ||
        !is_downstream_at(opposite % 2, opposite / 2, scheme))
      return -1;
    return Neighbors::across(space.mesh, face.inner.cell, opposite);
  }

  const Space<Number> &space;
  const Problem &problem;
  const Scheme &scheme;
  const LineOperator<Number> &line_operator;
  /// For each side of the reference cell, the basis at the face's points.
  std::vector<Tabulation<Number>> tables;
  std::array<std::vector<Number>, 2> at_ends;
  std::vector<Number> areas;
  FaceSums<Number> loads;
  bool reaches_ghosts = false;
};

/// LDG or an interior penalty method as a LineOperator: one pass, with no quadrature and no q.
template <class Number>
class CartesianDiffusion : public FastKernel<Number> {
  using P = Pack<Number>;

public:
  CartesianDiffusion(const Discretization<Number> &discretization, const Form &form)
      : space(discretization.space),
        nested(discretization.scheme.diffusion != DiffusionMethod::ldg),
        line_operator(discretization, form), boundary(discretization, line_operator),
        neighbors(space.mesh, space.layout), areas(space.mesh, space.layout), scratch(2 * space.n) {
    this->has_inner_faces = this->has_boundary = true;
    this->runs_without_ghosts = discretization.problem.n_patches() == 0;
    std::map<std::array<int, lanes>, std::size_t> known;
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      for (int d = 0; d < space.mesh.dim; ++d) {
        std::array<int, lanes> kinds{};
        for (int lane = 0; lane < lanes; ++lane)
          kinds[lane] = line_operator.kinds[space.layout.cell(batch, lane) * space.mesh.dim + d];
        const auto [entry, is_new] = known.emplace(kinds, blocks.size());
        first_block.push_back(entry->second);
        if (is_new)
          pack_blocks(kinds);
      }
  }

  bool has_face(const Face & /*face*/) const override { return true; }

  void run(const Stage<Number> &stage, const Vector<Number> &u,
           const KernelEdge<Number> &edge) override {
    loaded = stage.boundary != nullptr && !edge.is_all;
    if (loaded)
      boundary.load(stage);
    if (stage.budget)
      boundary.measure(stage, u);
  }

  void collect(int first, int count, const Vector<Number> &u, P *chunk) override {
    if (loaded)
      boundary.collect(first, count, chunk);
    add_batches<max_degree + 1>(first, count, u.data(), chunk);
  }

private:
  /// The longest lines' blocks come first.
  void pack_blocks(const std::array<int, lanes> &kinds) {
    const int longest = space.element.degree + 1;
    for (int m = longest; m >= (nested ? longest : 1) && !line_operator.lines[0][m].empty(); --m)
      for (int column = 0; column < 3 * m; ++column)
        for (int row = 0; row < m; ++row) {
          blocks.emplace_back();
          for (int lane = 0; lane < lanes; ++lane)
            set_lane(blocks.back(), lane, line_operator.stencils[kinds[lane]][m](row, column));
        }
  }

  template <int longest>
  void add_batches(int first, int count, const P *u, P *out) {
    if constexpr (longest > 2)
      if (space.element.degree + 1 < longest)
        return add_batches<longest - 1>(first, count, u, out);
    const int n = space.n;
    const int dim = space.mesh.dim;
    if constexpr (std::is_same_v<Number, double> && longest <= 4)
      if (space.element.family == Family::Q)
        return dim == 2 ? add_tensors<2, longest>(first, count, u, out)
                        : add_tensors<3, longest>(first, count, u, out);
    for (int batch = first; batch < first + count; ++batch, out += n)
      for (int d = 0; d < dim; ++d) {
        const std::array<const P *, 3> cells{
            neighbors.gather(batch, 2 * d, u, n, scratch.data()), u + space.offset(batch),
            neighbors.gather(batch, 2 * d + 1, u, n, scratch.data() + n)};
        const P *block = &blocks[first_block[batch * dim + d]];
        if (!nested)
          add_lines<longest, 0>(d, block, cells, areas[batch][d], out);
        else if constexpr (std::is_same_v<Number, double>)
          add_lines<longest, longest>(d, block, cells, areas[batch][d], out);
      }
  }

  template <int dim, int m>
  void add_tensors(int first, int count, const P *u, P *out) {
    constexpr int n = power(m, dim);
    for (int batch = first; batch < first + count; ++batch, out += n)
      for_each_direction<dim>([&](auto d) {
        multiply_tensor<dim, m, d>(&blocks[first_block[batch * dim + d]],
                                   {neighbors.gather(batch, 2 * d, u, n, scratch.data()),
                                    u + space.offset(batch),
                                    neighbors.gather(batch, 2 * d + 1, u, n, scratch.data() + n)},
                                   areas[batch][d], out);
      });
  }

  /// `common_size` is that of nested blocks, or zero.
  template <int m, int common_size>
  void add_lines(int d, const P *block, const std::array<const P *, 3> &cells, const P &area,
                 P *out) const {
    multiply_lines<P, m, std::max(m, common_size)>(line_operator.lines[d][m], block, cells, area,
                                                   out);
    if constexpr (m > 1)
      if (!line_operator.lines[d][m - 1].empty())
        add_lines<m - 1, common_size>(d, common_size > 0 ? block : block + 3 * m * m, cells, area,
                                      out);
  }

  const Space<Number> &space;
  /// Whether the blocks of shorter lines are the corners of the longest's. LDG's lifting is not.
  bool nested;
  bool loaded = false;
  LineOperator<Number> line_operator;
  LineBoundary<Number> boundary;
  Neighbors neighbors;
  FaceAreas<Number> areas;
  /// Batches of equal cells share their blocks.
  std::vector<P> blocks;
  std::vector<std::size_t> first_block;
  std::vector<P> scratch;
};

template <class Number>
std::unique_ptr<FastKernel<Number>> make_diffusion(const Discretization<Number> &discretization,
                                                   const Form &form) {
  const Mesh &mesh = discretization.space.mesh;
  const Problem &problem = discretization.problem;
  bool applies = mesh.cartesian && !mesh.is_weighted() && mesh.conforming &&
                 !discretization.scheme.weighted && problem.diffusivity.is_diagonal() &&
                 variables_of(problem.diffusivity.entries) == 0 && !problem.has_contacts() &&
                 !form.transforms_u;
  for (const BoundaryCondition &condition : problem.boundaries)
    applies = applies && condition.coefficient.is_constant();
  // No cell may reach from one side of the box to the other.
  for (int f = 0; f < mesh.n_boundary_faces && applies; ++f)
    applies = Neighbors::across(mesh, mesh.faces[f].inner.cell, mesh.faces[f].inner.face ^ 1) >= 0;
  if (!mesh.comm.any(!applies))
    return std::make_unique<CartesianDiffusion<Number>>(discretization, form);
  // These kernels take D from the problem, so they decline integrands that do anything else with
  // it.
  if constexpr (std::is_same_v<Number, double>)
    if (const Expression &entry = problem.diffusivity.entries[0];
        diffusivity_along(form, 0) == (entry.is_constant() ? entry.value() : Quad(1.)))
      return make_bulk(discretization);
  return nullptr;
}

} // namespace

const FastKernels diffusion{make_diffusion<double>, make_diffusion<Quad>};

} // namespace plume::kernels
