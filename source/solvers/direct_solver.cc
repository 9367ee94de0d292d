#include <plume/solvers/direct_solver.h>

#include <plume/errors.h>
#include <plume/solvers/sparse_rows.h>

#include <Amesos_Klu.h>
#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>

#include <set>

namespace plume {
namespace {

/// Which cells share a face, for the whole mesh, by global numbers.
class CellGraph {
public:
  CellGraph(const Mesh &mesh, const std::vector<int> &numbers) : neighbors(mesh.n_global_cells) {
    std::vector<std::array<int, 2>> pairs;
    for (const Face &face : mesh.faces)
      if (!face.at_boundary() && mesh.is_owned(face.inner.cell))
        pairs.push_back({numbers[face.inner.cell], numbers[face.outer.cell]});
    for (const auto &[a, b] : mesh.comm.gather(pairs)) {
      neighbors[a].push_back(b);
      neighbors[b].push_back(a);
    }
  }

  std::set<int> within(int distance, int cell) const {
    std::set<int> found{cell};
    for (int step = 0; step < distance; ++step)
      for (const int known : std::vector(found.begin(), found.end()))
        found.insert(neighbors[known].begin(), neighbors[known].end());
    return found;
  }

  /// Cells of one colour are further apart than `distance`.
  std::vector<int> colours(int distance) const {
    std::vector<int> result(neighbors.size(), -1);
    for (int cell = 0; cell < static_cast<int>(result.size()); ++cell) {
      std::set<int> taken;
      for (const int other : within(distance, cell))
        taken.insert(result[other]);
      while (taken.count(result[cell]) != 0)
        ++result[cell];
    }
    return result;
  }

private:
  std::vector<std::vector<int>> neighbors;
};

/// One product gives a column for each cell of a colour, as no cell is reached by two of them.
SparseRows probe(const ImplicitSystem &system, int reach) {
  const Space<double> &space = system.space;
  const Mesh &mesh = space.mesh;
  const std::vector<int> numbers = global_numbers(space);
  const CellGraph graph(mesh, numbers);
  const std::vector<int> colours = graph.colours(2 * reach);
  std::vector<std::vector<std::pair<int, int>>> couplings(
      *std::max_element(colours.begin(), colours.end()) + 1);
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    for (const int other : graph.within(reach, numbers[cell]))
      couplings[colours[other]].emplace_back(cell, other);

  SparseRows rows(std::size_t(mesh.n_owned) * space.n);
  Vector<double> product = space.make_vector();
  for (int colour = 0; colour < static_cast<int>(couplings.size()); ++colour)
    for (int j = 0; j < space.n; ++j) {
      Vector<double> units = space.make_vector();
      for (int cell = 0; cell < mesh.n_owned; ++cell)
        units[space.offset(space.layout.slot(cell) / lanes) + j][space.layout.slot(cell) % lanes] =
            colours[numbers[cell]] == colour ? 1 : 0;
      system.apply(units, product);
      for (const auto &[cell, other] : couplings[colour])
        for (int i = 0; i < space.n; ++i)
          if (const double entry = space.coefficient(product, cell, i); entry != 0)
            rows[space.layout.slot(cell) * space.n + i].emplace_back(other * space.n + j, entry);
    }
  return rows;
}

} // namespace

struct DirectSolver::Objects {
  Objects(const Communicator &communicator, const SparseRows &rows)
      : comm(communicator.handle()), map(-1, static_cast<int>(rows.size()), 0, comm),
        matrix(make_matrix(rows, map, map)), residual(map), solution(map),
        problem(matrix.get(), &solution, &residual), factors(problem) {}

  Epetra_MpiComm comm;
  Epetra_Map map;
  std::unique_ptr<Epetra_CrsMatrix> matrix;
  Epetra_Vector residual;
  Epetra_Vector solution;
  Epetra_LinearProblem problem;
  Amesos_Klu factors;
};

DirectSolver::DirectSolver(const ImplicitSystem &system, int reach)
    : space(system.space),
      objects(std::make_unique<Objects>(space.mesh.comm, probe(system, reach))) {
  if (space.mesh.comm.any(objects->factors.SymbolicFactorization() != 0) ||
      space.mesh.comm.any(objects->factors.NumericFactorization() != 0))
    throw RunError(
        "the direct solver failed: the implicit system is singular, or too large for it");
}

DirectSolver::~DirectSolver() = default;

void DirectSolver::apply(const Vector<double> &r, Vector<double> &x) {
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    space.read(r, cell, &objects->residual[space.layout.slot(cell) * space.n]);
  objects->factors.Solve();
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    space.write(x, cell, &objects->solution[space.layout.slot(cell) * space.n]);
}

} // namespace plume
