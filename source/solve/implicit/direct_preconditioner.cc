#include <plume/solve/implicit/preconditioner.h>
#include <plume/solve/implicit/sparse_factors.h>

namespace plume {
namespace {

/// Unknowns are numbered by cell, then by field, then by function.
class Direct : public AssembledPreconditioner {
public:
  Direct(StageEquations &linearized, bool transposes)
      : AssembledPreconditioner(linearized, PreconditionerKind::direct),
        values(std::size_t(space.mesh.n_owned) * equations.size() * space.n),
        is_transposed(transposes) {
    // The matrix holds the storage over the factor.
    assembles_each_step = equations.varies;
  }

  void apply(const Vectors &r, Vectors &x) override {
    const auto at = [&](int cell, std::size_t i) {
      return &values[(space.layout.slot(cell) * r.size() + i) * space.n];
    };
    for (std::size_t i = 0; i < r.size(); ++i)
      for (int cell = 0; cell < space.mesh.n_owned; ++cell)
        space.read(r[i], cell, at(cell, i));
    factors->solve(values.data());
    for (std::size_t i = 0; i < r.size(); ++i)
      for (int cell = 0; cell < space.mesh.n_owned; ++cell)
        space.write(x[i], cell, at(cell, i));
  }

private:
  void add_block(int i, int j, double weight, const SparseRows &block, SparseRows &rows) const {
    const auto among_all = [n = space.n, size = equations.size()](int index, int field) {
      return (index / n * size + field) * n + index % n;
    };
    for (int r = 0; r < int_size(block); ++r)
      for (const auto &[column, value] : block[r])
        rows[among_all(r, i)].emplace_back(among_all(column, j), weight * value);
  }

  void assemble() override {
    factors.reset();
    jacobian.assign(values.size(), {});
    for (int i = 0; i < equations.size(); ++i)
      for (int j = 0; j < equations.size(); ++j) {
        SparseRows block;
        for (Term<double> *term : equations.terms_in(i, j))
          term->add_matrix(equations.homogeneous(i), equations.number(j), block);
        add_block(i, j, 1, block, jacobian);
      }
  }

  void factorize() override {
    factors.reset();
    SparseRows rows = jacobian;
    for (auto &row : rows)
      for (auto &entry : row)
        entry.second *= -equations.factor;
    for (int i = 0; i < equations.size(); ++i)
      add_block(i, i, equations.inertia_of(i), mass_rows(space, *equations.masses[i], false), rows);
    factors.emplace(space.mesh.comm, rows,
                    is_transposed ? SparseFactors::transposed : SparseFactors::careful);
  }

  SparseRows jacobian;
  std::vector<double> values;
  bool is_transposed;
  std::optional<SparseFactors> factors;
};

} // namespace

std::unique_ptr<Preconditioner> make_direct(StageEquations &equations, bool is_transposed) {
  return std::make_unique<Direct>(equations, is_transposed);
}

} // namespace plume
