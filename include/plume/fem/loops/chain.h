#pragma once

#include <plume/fem/constrained_cells.h>
#include <plume/fem/fast/face_sums.h>
#include <plume/fem/loops/integral.h>

namespace plume {

/// A function for each field, with its ghosts where faces matter.
template <class Number>
using FieldsOf = std::vector<const Vector<Number> *>;
using Fields = FieldsOf<double>;

/// Runs integrands in turn: those that derive functions, and then those that read them. The chain
/// rule gives the Jacobian forwards, and its transpose backwards. All members are collective.
template <class Number>
class Chain {
public:
  /// A kernel takes a part of all passes but the first `n_before_kernel`, and the last of those
  /// gives its u.
  Chain(const Discretization<Number> &discretization, std::vector<Pass> given, Engine loops,
        std::unique_ptr<FastKernel<Number>> fast = nullptr, int n_before_kernel = 0);

  /// See Evaluator. A tangent takes the change of the fields, null where there is none, and a stage
  /// without data.
  void prepare(bool is_tangent, const Stage<Number> &stage, const FieldsOf<Number> &fields,
               bool fills_only_budget = false);
  bool prepares_with_ghosts() const;
  void add(int first, int count, Pack<Number> *chunk);

  /// A linear integrand is its own tangent, so it is left out unless `all` are wanted.
  void linearize(const Stage<Number> &stage, const FieldsOf<Number> &fields, bool all);

  /// These two need all integrands linearized, and no kernel. Where the last integrand gives
  /// weights, `tables` takes the place of w.
  void add_transposed(int field, const Vector<Number> &w, Vector<Number> &sum,
                      PointValues<Number> *by_weights, const Stage<Number> &stage = {});
  void add_matrix(int field, SparseRows &rows);

  /// Adds what multiplies grad v in the cells, and v on each face's inner side.
  void add_fluxes(const Stage<Number> &stage, const FieldsOf<Number> &fields,
                  std::array<PointValues<Number>, 3> &fluxes);

  /// It is made when it is first needed.
  Integral<Number> &integral(std::size_t pass);

  const std::unique_ptr<FastKernel<Number>> kernel;
  /// The components of the weights, if the last integrand gives those.
  std::array<PointValues<Number>, 3> tables;
  /// Whether derived functions count as zero on the ghosts, which spares all messages.
  bool stays_on_rank = false;
  /// See Loop::lost_point.
  std::optional<Point> lost_point;

private:
  using Mode = typename Integral<Number>::Mode;

  /// The integral of a pass that is given, with its budget and its present factor.
  struct Load {
    Vector<Number> values;
    std::vector<Number> budget;
    Number factor = 0.;
  };

  bool is_derived(std::size_t pass) const { return pass < n_derived; }
  const std::vector<int> &blocks_of(std::size_t pass) const { return derived_blocks[pass]; }
  bool is_read_on_faces(int block) const {
    return space.mesh.comm.size() > 1 && ranges::any_of(passes, [&](const Pass &pass) {
             return pass.blocks_on_faces.count(block) != 0;
           });
  }
  void take(const FieldsOf<Number> &fields);
  void mark_edge();
  /// Adds the passes that act in constrained cells to the second chunk, and the rest to the first.
  void add_to(int first, int count, const std::array<Pack<Number> *, 2> &chunks);
  void derive(std::size_t pass, bool is_tangent, const Stage<Number> &stage);
  void run_kernel(const Stage<Number> &stage, bool fills_only_budget);
  void run_last(std::size_t pass, bool is_tangent, const Stage<Number> &stage, Number scale);
  void run_load(std::size_t pass, const Stage<Number> &stage, Number scale);

  const Discretization<Number> what;
  const Space<Number> &space;
  const std::vector<Pass> passes;
  const Engine engine;
  /// The passes from this one on leave a part to the kernel.
  const std::size_t first_shared;
  std::size_t n_derived = 0;
  /// Those that each of the first `n_derived` passes writes.
  std::vector<std::vector<int>> derived_blocks;
  Program<Number> time_factors;
  std::vector<std::unique_ptr<Integral<Number>>> integrals;
  std::map<std::size_t, Load> loads;
  std::map<int, Vector<Number>> derived;
  /// The batches on which the derived functions that the kernel shares have values.
  std::vector<char> marks;
  Operands<Number> operands;
  /// As the chunks of add_to().
  std::array<kernels::FaceSums<Number>, 2> sums;
  /// These await add().
  std::vector<Integral<Number> *> pending;
  const Vector<Number> *u_of_kernel = nullptr;
  const ConstrainedCells<Number> constrained;
  /// That of the stage, for what constrained cells take.
  Number *budget = nullptr;
  std::vector<Pack<Number>> scratch;
};

} // namespace plume
