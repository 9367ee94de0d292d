#include <plume/fem/ldg_sides.h>
#include <plume/solve/implicit/jacobian_blocks.h>

namespace plume {

/// Probing reaches all that LDG couples on one rank. On several, SIPG stands in for it.
BlockPattern::Pairs coupled_pairs(const StageEquations &equations, int i) {
  const Mesh &mesh = equations.space.mesh;
  const Discretization<double> &field = equations.field(i);
  BlockPattern::Pairs pairs = neighbor_pairs(mesh);
  if (mesh.comm.size() == 1 &&
      !ranges::all_of(equations.terms(i), std::mem_fn(&Term<double>::is_compact)))
    ranges::push_back(pairs, LdgSides(mesh, field.problem, field.scheme).distant_pairs());
  return pairs;
}

BlockPattern::Pairs coupled_pairs(const StageEquations &equations) {
  BlockPattern::Pairs pairs;
  for (int i = 0; i < equations.size(); ++i)
    if (ranges::any_of(equations.terms(i), [](const auto *term) { return !term->traits.is_local; }))
      ranges::push_back(pairs, coupled_pairs(equations, i));
  return pairs;
}

std::deque<JacobianBlocks> jacobian_blocks(StageEquations &equations, bool takes_couplings) {
  std::deque<JacobianBlocks> parts;
  for (int i = 0; i < equations.size(); ++i)
    parts.emplace_back(equations, i, i);
  for (int i = 0; i < equations.size() && takes_couplings; ++i)
    for (int j = 0; j < equations.size(); ++j)
      if (i != j && !equations.terms_in(i, j).empty())
        parts.emplace_back(equations, i, j);
  return parts;
}

JacobianBlocks::JacobianBlocks(StageEquations &linearized, int row, int column)
    : i(row), j(column), equations(linearized), space(equations.space) {
  using Approximation = Term<double>::Approximation;
  const int field = equations.number(j);
  // OBB, without a penalty, would leave no pivots.
  const bool takes_all =
      space.mesh.comm.size() == 1 && equations.field(i).scheme.diffusion != DiffusionMethod::obb;
  std::array<std::vector<Evaluator<double> *>, 3> groups;
  for (Term<double> *term : equations.terms_in(i, j)) {
    if (!term->has_matrix(field))
      continue;
    Evaluator<double> &own =
        term->approximation(field, takes_all ? Approximation::frozen : Approximation::compact);
    is_exact = is_exact && &own == &term->derivative(field);
    groups[!term->traits.is_local              ? reaching
           : term->traits.part == storage_part ? stored
                                               : local]
        .push_back(&own);
  }
  for (const auto &group : groups)
    sums.emplace_back(space, group);
  if (!groups[reaching].empty())
    pairs = coupled_pairs(equations, i);
  for (const Group group : {local, stored})
    if (!groups[group].empty())
      within[group].emplace(space, space.n, BlockPattern::Pairs());
}

LocalMap JacobianBlocks::map_of(Group group) {
  Stage<double> stage = equations.homogeneous(i);
  stage.storage_scale = group == stored ? 1 : stage.storage_scale;
  return [this, group, stage](const Vector<double> &in, Vector<double> &out) {
    sums[group].add_here(stage, in, out);
  };
}

void JacobianBlocks::probe() {
  for (const Group group : {local, stored})
    if (within[group])
      within[group]->probe(map_of(group));
  if (sums[reaching].is_empty()) {
    if (!of_neighbors)
      of_neighbors = std::make_shared<BlockMatrix>(space, space.n, pairs);
    return;
  }
  // Two maps that agree on a random vector are the same.
  std::vector<ProbedMatrix> &known = equations.system.probed;
  Vector<double> image = space.make_vector();
  map_of(reaching)(equations.random(), image);
  ranges::remove_erase_if(known, [](const ProbedMatrix &one) { return one.matrix.expired(); });
  for (const ProbedMatrix &one : known)
    if (!space.mesh.comm.any(
            one.n_pairs != pairs.size() ||
            std::memcmp(one.image.data(), image.data(), space.n_owned_packs() * sizeof(Simd)) != 0))
      return void(of_neighbors = one.matrix.lock());
  if (of_neighbors.use_count() != 1)
    of_neighbors = std::make_shared<BlockMatrix>(space, space.n, pairs);
  ranges::remove_erase_if(
      known, [&](const ProbedMatrix &one) { return one.matrix.lock() == of_neighbors; });
  of_neighbors->probe(map_of(reaching));
  known.push_back({std::move(image), pairs.size(), of_neighbors});
}

std::vector<double> JacobianBlocks::diagonal() const {
  const int size = space.n * space.n;
  std::vector<double> blocks(std::size_t(space.mesh.n_owned) * size);
  const double inertia = i == j ? equations.inertia_of(i) : 0;
  const Mass<double> &mass = *equations.masses[i];
  for (int batch = 0; batch < space.layout.n_batches && inertia != 0; ++batch) {
    const Matrix<Simd> dense = mass.is_diagonal(batch) ? Matrix<Simd>() : mass.block(batch);
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane) {
      double *own = &blocks[std::size_t(space.layout.cell(batch, lane)) * size];
      for (int k = 0; k < size; k += dense.rows == 0 ? space.n + 1 : 1)
        own[k] = inertia * (dense.rows == 0 ? mass.volume(batch) : dense.entries[k])[lane];
    }
  }
  for (const auto &[group, weight] :
       {std::pair(local, -equations.factor), std::pair(stored, equations.inertia)})
    for (int cell = 0; cell < space.mesh.n_owned && within[group]; ++cell)
      Matrix<double>::add_row(weight, within[group]->entries(cell),
                              &blocks[std::size_t(cell) * size], size);
  return blocks;
}

void JacobianBlocks::add_to(const BlockPattern &pattern, std::vector<double> &blocks) const {
  const std::size_t n = space.n;
  const std::size_t size = n * equations.size();
  const auto add = [&](int block, double weight, const double *entries) {
    for (std::size_t c = 0; c < n; ++c)
      Matrix<double>::add_row(weight, entries + c * n,
                              &blocks[(block * size + j * n + c) * size + i * n], space.n);
  };
  const std::vector<double> own = diagonal();
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    add(pattern.first(cell), 1, &own[cell * n * n]);
    for (int block = across().first(cell); block < across().first(cell + 1); ++block)
      add(pattern.find(cell, across().column(block)), -equations.factor, across().entries(block));
  }
}

} // namespace plume
