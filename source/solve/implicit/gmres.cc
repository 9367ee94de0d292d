#include <plume/base/interruption.h>
#include <plume/solve/implicit/krylov.h>

#include <deal.II/lac/solver_gmres.h>
#include <deal.II/lac/vector_memory.templates.h>

namespace plume {
namespace {

/// What deal.II's solvers need of a vector.
struct Blocks {
  using value_type = double;
  using real_type = double;
  using size_type = std::size_t;

  void reinit(const Blocks &other, bool may_keep_values = false) {
    space = other.space;
    weights = other.weights;
    if (parts.size() != other.parts.size() || !may_keep_values)
      parts.assign(other.parts.size(), space->make_vector());
  }
  size_type size() const { return space->n_global_dofs() * parts.size(); }
  std::size_t memory_consumption() const {
    return parts.size() * space->n_owned_packs() * sizeof(Simd);
  }
  void sadd(double own, double factor, const Blocks &other) {
    combine(*space, factor, other.parts, own, parts);
  }
  void add(double factor, const Blocks &other) { sadd(1, factor, other); }
  void equ(double factor, const Blocks &other) { (*this = other) *= factor; }
  Blocks &operator*=(double factor) {
    sadd(factor, 0, *this);
    return *this;
  }
  Blocks &operator/=(double divisor) { return *this *= 1 / divisor; }
  Blocks &operator=(double value) {
    for (Vector<double> &part : parts)
      ranges::fill(part, splat<Simd>(value));
    return *this;
  }
  double operator*(const Blocks &other) const {
    double sum = 0;
    for (std::size_t i = 0; i < parts.size(); ++i)
      sum +=
          (*weights)[i] * local_dot(parts[i].data(), other.parts[i].data(), space->n_owned_packs());
    return space->mesh.comm.sum(sum) / static_cast<double>(space->mesh.n_global_cells);
  }
  double l2_norm() const { return std::sqrt(*this * *this); }
  double add_and_dot(double factor, const Blocks &added, const Blocks &other) {
    add(factor, added);
    return *this * other;
  }

  const Space<double> *space = nullptr;
  const std::vector<double> *weights = nullptr;
  /// A product may update their ghosts.
  mutable Vectors parts;
};

struct Product {
  /// The solver's first product is with its guess of zero.
  void vmult(Blocks &out, const Blocks &in) const {
    if (std::exchange(is_zero, false))
      out = 0;
    else
      map(in.parts, out.parts);
    Interruption::check(in.space->mesh.comm);
  }
  const BlockMap &map;
  mutable bool is_zero;
};

struct Control : dealii::SolverControl {
  explicit Control(const Goal &wanted) : goal(wanted) {}
  State check(unsigned step, double residual) override {
    target = step == 0 ? goal.for_first_residual(residual) : target;
    lstep = step;
    return goal.is_met(static_cast<int>(step), residual, target) ? success : iterate;
  }
  const Goal &goal;
  double target = 0;
};

} // namespace

/// Keeps the vectors from one solve to the next.
class Gmres::Memory : public dealii::VectorMemory<Blocks> {
public:
  explicit Memory(const Space<double> &functions) : space(functions) { ends[0].space = &space; }

  Blocks *alloc() override {
    if (unused.empty())
      return &all.emplace_back();
    Blocks *last = unused.back();
    unused.pop_back();
    return last;
  }
  void free(const Blocks *v) override { unused.push_back(const_cast<Blocks *>(v)); }

  const Space<double> &space;
  /// The right side and the solution.
  std::array<Blocks, 2> ends;

private:
  std::deque<Blocks> all;
  std::vector<Blocks *> unused;
};

Gmres::Gmres(const Space<double> &space) : memory(std::make_unique<Memory>(space)) {}
Gmres::~Gmres() = default;

int Gmres::solve(const Maps &maps, const Goal &goal, int restart, const Vectors &r, Vectors &x) {
  auto &[given, change] = memory->ends;
  given.weights = &maps.weights;
  given.parts = r;
  change.reinit(given, true);
  change = 0;
  Control control(goal);
  using Solver = dealii::SolverGMRES<Blocks>;
  Solver(control, *memory, Solver::AdditionalData(restart + 2))
      .solve(Product{maps.matrix, true}, change, given, Product{maps.preconditioner, false});
  combine(memory->space, 1, change.parts, 1, x);
  return static_cast<int>(control.last_step());
}

} // namespace plume
