#include <plume/fem/space/adaptation.h>

#include <algorithm>

namespace plume {
namespace {

/// For each child, the matrix that takes a cell's polynomial to the same one on that child.
template <class Number>
std::vector<Matrix<Number>> child_matrices(const Space<Number> &space) {
  const Quadrature<Number> rule =
      gauss<Number>(space.element.dim, space.element.shape, space.element.degree + 1);
  std::vector<Matrix<Number>> matrices;
  std::vector<Number> on_child(space.n);
  std::vector<Number> on_parent(space.n);
  for (const AffineMap &child : space.mesh.reference.children) {
    Matrix<Number> &matrix = matrices.emplace_back(space.n, space.n);
    for (int q = 0; q < rule.size(); ++q) {
      space.basis.values(rule.points[q], on_child.data());
      space.basis.values(child(rule.points[q]), on_parent.data());
      for (int i = 0; i < space.n; ++i)
        for (int j = 0; j < space.n; ++j)
          matrix(i, j) += rule.weights[q] * on_child[i] * on_parent[j];
    }
  }
  return matrices;
}

/// Old and new cells with the same ancestor meet on one rank, which neither needs to search for.
int meeting_rank(CellId id, int base_level, int n_ranks) {
  while (static_cast<int>(id.level) > base_level)
    id = id.parent();
  return static_cast<int>(id.hash() % n_ranks);
}

/// The old cells that one rank has been sent: for each, its coefficients and then M times them.
template <class Number>
class OldCells {
public:
  OldCells(const Space<Number> &space, const Vector<Number> &v, int base_level)
      : n(space.n), children(child_matrices(space)) {
    const Mesh &mesh = space.mesh;
    Vector<Number> weak = v;
    space.mass.apply(0, space.layout.n_batches, weak.data());
    std::vector<std::vector<CellId>> ids(mesh.comm.size());
    values.resize(ids.size());
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      const int rank = meeting_rank(mesh.cells[cell].id, base_level, mesh.comm.size());
      ids[rank].push_back(mesh.cells[cell].id);
      values[rank].resize(values[rank].size() + 2 * n);
      space.read(v, cell, &*(values[rank].end() - 2 * n));
      space.read(weak, cell, &*(values[rank].end() - n));
    }
    ids = mesh.comm.exchange(ids);
    values = mesh.comm.exchange(values);
    for (std::size_t rank = 0; rank < ids.size(); ++rank)
      for (std::size_t c = 0; c < ids[rank].size(); ++c)
        records[ids[rank][c]] = &values[rank][2 * c * n];
  }

  /// Fills a new cell's coefficients or, if it was coarsened, the n after them with M times them.
  void answer(const CellId &id, Number *result) const {
    if (const auto same = records.find(id); same != records.end()) {
      std::copy_n(same->second, n, result);
    } else if (const auto parent = id.level > 0 ? records.find(id.parent()) : records.end();
               parent != records.end()) {
      for (int k = 0; k < n * n; ++k)
        result[k / n] += children[id.child_number(id.level)].entries[k] * parent->second[k % n];
    } else {
      for (std::size_t c = 0; c < children.size(); ++c) {
        const Number *weak = records.at(id.child(c)) + n;
        for (int k = 0; k < n * n; ++k)
          result[n + k % n] += children[c].entries[k] * weak[k / n];
      }
    }
  }

private:
  int n;
  std::vector<Matrix<Number>> children;
  std::vector<std::vector<Number>> values;
  std::map<CellId, const Number *> records;
};

} // namespace

template <class Number>
Vector<Number> transfer(const Space<Number> &from, const Space<Number> &to, const Vector<Number> &v,
                        int base_level) {
  const OldCells<Number> old(from, v, base_level);
  const Mesh &mesh = to.mesh;
  std::vector<std::vector<CellId>> wanted(mesh.comm.size());
  std::vector<std::vector<int>> cells(wanted.size());
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const int rank = meeting_rank(mesh.cells[cell].id, base_level, mesh.comm.size());
    wanted[rank].push_back(mesh.cells[cell].id);
    cells[rank].push_back(cell);
  }
  std::vector<std::vector<Number>> answers;
  for (const std::vector<CellId> &ids : mesh.comm.exchange(wanted)) {
    answers.emplace_back(2 * ids.size() * to.n);
    for (std::size_t c = 0; c < ids.size(); ++c)
      old.answer(ids[c], &answers.back()[2 * c * to.n]);
  }
  answers = mesh.comm.exchange(answers);

  Vector<Number> result = to.make_vector();
  for (const int part : {1, 0}) {
    for (std::size_t rank = 0; rank < cells.size(); ++rank)
      for (std::size_t c = 0; c < cells[rank].size(); ++c)
        to.add(result, cells[rank][c], &answers[rank][(2 * c + part) * to.n]);
    if (part == 1)
      to.mass.solve(0, to.layout.n_batches, result.data());
  }
  return result;
}

template decltype(transfer<double>) transfer<double>;
template decltype(transfer<Quad>) transfer<Quad>;

} // namespace plume
