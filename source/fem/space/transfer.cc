#include <plume/fem/space/adaptation.h>

namespace plume {
namespace {

/// For each child, the matrix that takes a cell's polynomial to the same one on that child.
template <class Number>
std::vector<Matrix<Number>> child_matrices(const Space<Number> &space) {
  const Quadrature<Number> rule =
      gauss<Number>(space.element.dim, space.element.shape, space.element.degree + 1);
  const Tabulation<Number> on_child(space.basis, rule.points);
  std::vector<Matrix<Number>> matrices;
  for (const AffineMap &child : space.mesh.reference.children)
    matrices.push_back(mean_products(rule, on_child, {space.basis, rule.points, child}));
  return matrices;
}

/// Old and new cells with the same ancestor meet on one rank, which neither needs to search for.
struct Meeting {
  /// Collective.
  Meeting(const Mesh &mesh, int base_level) : sent(mesh.comm.size()), received(sent.size()) {
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      CellId ancestor = mesh.cells[cell].id;
      while (static_cast<int>(ancestor.level) > base_level)
        ancestor = ancestor.parent();
      sent[ancestor.hash() % sent.size()].push_back(cell);
      received[ancestor.hash() % sent.size()].push_back(mesh.cells[cell].id);
    }
    received = mesh.comm.exchange(received);
  }

  /// For each rank, the owned cells that go there, and those that come from there.
  std::vector<std::vector<int>> sent;
  std::vector<std::vector<CellId>> received;
};

/// A record has a cell's n coefficients, and then M times them. This fills the first half of a new
/// cell's record or, if it was coarsened, the second.
template <class Number>
void fill_record(const CellId &id, const std::map<CellId, const Number *> &old,
                 const std::vector<Matrix<Number>> &children, Number *record) {
  const int n = children[0].rows;
  if (old.count(id) != 0) {
    std::copy_n(old.at(id), n, record);
  } else if (id.level > 0 && old.count(id.parent()) != 0) {
    const Number *parent = old.at(id.parent());
    for (int k = 0; k < n * n; ++k)
      record[k / n] += children[id.child_number(id.level)].entries[k] * parent[k % n];
  } else {
    for (std::size_t c = 0; c < children.size(); ++c) {
      const Number *weak = old.at(id.child(c)) + n;
      for (int k = 0; k < n * n; ++k)
        record[n + k % n] += children[c].entries[k] * weak[k / n];
    }
  }
}

} // namespace

template <class Number>
Vector<Number> transfer(const Space<Number> &from, const Space<Number> &to, const Vector<Number> &v,
                        int base_level) {
  const Communicator &comm = to.mesh.comm;
  const std::size_t n = to.n;
  const Meeting before(from.mesh, base_level);
  Vector<Number> weak = v;
  from.mass.apply(0, from.layout.n_batches, weak.data());
  std::vector<std::vector<Number>> records;
  for (const std::vector<int> &cells : before.sent) {
    records.emplace_back(2 * cells.size() * n);
    for (std::size_t c = 0; c < cells.size(); ++c) {
      from.read(v, cells[c], &records.back()[2 * c * n]);
      from.read(weak, cells[c], &records.back()[(2 * c + 1) * n]);
    }
  }
  records = comm.exchange(records);
  std::map<CellId, const Number *> old;
  for (int rank = 0; rank < comm.size(); ++rank)
    for (std::size_t c = 0; c < before.received[rank].size(); ++c)
      old[before.received[rank][c]] = &records[rank][2 * c * n];

  const Meeting after(to.mesh, base_level);
  const std::vector<Matrix<Number>> children = child_matrices(from);
  std::vector<std::vector<Number>> answers;
  for (const std::vector<CellId> &ids : after.received) {
    answers.emplace_back(2 * ids.size() * n);
    for (std::size_t c = 0; c < ids.size(); ++c)
      fill_record(ids[c], old, children, &answers.back()[2 * c * n]);
  }
  answers = comm.exchange(answers);

  Vector<Number> result = to.make_vector();
  for (const int part : {1, 0}) {
    for (std::size_t rank = 0; rank < answers.size(); ++rank)
      for (std::size_t c = 0; c < after.sent[rank].size(); ++c)
        to.add(result, after.sent[rank][c], &answers[rank][(2 * c + part) * n]);
    if (part == 1)
      to.mass.solve(0, to.layout.n_batches, result.data());
  }
  return result;
}

template decltype(transfer<double>) transfer<double>;
template decltype(transfer<Quad>) transfer<Quad>;

} // namespace plume
