#pragma once

#include <plume/fem/loops/loop.h>

namespace plume {

/// What an integral reads and writes. A null function is zero.
template <class Number>
struct Operands {
  std::vector<Vector<Number> *> blocks;
  Vector<Number> *residual = nullptr;
  /// These take the components of weights or of fluxes.
  std::array<PointValues<Number>, 3> *tables = nullptr;
  /// Unless null, it takes the transposed derivative by the weights.
  PointValues<Number> *by_weights = nullptr;
};

/// One integrand on one loop. Dual numbers give its derivatives at each quadrature point. With
/// those as D and the basis at the points as B, its Jacobian is B' D B.
template <class Number>
class Integral {
public:
  /// A `tangent` is the Jacobian times the blocks. `transposed` reads what that writes, and writes
  /// what it reads. `fluxes` are the values that the test functions would be multiplied by.
  enum class Mode { value, tangent, transposed, fluxes };

  Integral(const Discretization<Number> &discretization, const Pass &given, Engine engine,
           const FastKernel<Number> *kernel);

  /// With no residual among the operands, it fills only the budget. A linear integrand is its own
  /// tangent.
  void run(Mode mode, const Stage<Number> &stage, const Operands<Number> &operands,
           Number scale = 1., bool leaves_cells = false);
  /// Completes a run that left the cells. See Loop::run_cells().
  void run_cells(int first, int count, Pack<Number> *chunk) {
    loop->run_cells(sweep, first, count, chunk);
  }

  void linearize(const Stage<Number> &stage, const Operands<Number> &operands, bool by_weights);
  /// The Jacobian's matrix, on the mesh loop.
  void assemble(const Operands<Number> &operands, const MatrixSink &sink);
  /// Of the derivatives at the points of this rank.
  double largest_derivative() const;

  const Pass &pass;
  const std::unique_ptr<Loop<Number>> loop;

private:
  using P = Pack<Number>;

  /// The derivative of one output array by one input array, at the points of all sites.
  struct Derivative {
    int input;
    int output;
    std::vector<P> values;
  };

  /// One side's formulas, and its function. That has f, df/du and d2f/du2, and then the slopes of
  /// the first two for each seed.
  struct Coefficients {
    std::optional<Field<P>> field;
    std::optional<Field<P>> function;
  };
  using Sides = std::array<Coefficients, 2>;

  /// The arrays of one group of sites.
  struct Group {
    int n = 0;
    /// Each input has three arrays, and an array of zeros follows them.
    std::vector<P> inputs;
    std::vector<const P *> quantities;
    std::vector<P> outputs;
    PointArrays<P> arrays{};
    /// Each side's formulas that are more than an input, with their slots.
    std::array<Expressions, 2> formulas;
    std::array<std::vector<int>, 2> slots;
    Sides sides;
    /// For each input that is a number of the geometry, it has a pack for each site.
    std::map<int, std::vector<P>> measures;
    /// These have the formulas' derivatives too.
    Sides dual_sides;
    /// For each input array, the slots that depend on it, each with its derivative's place among
    /// its side's formulas.
    std::map<int, std::vector<std::array<int, 3>>> seeds;
    std::vector<Derivative> derivatives;
    std::vector<const Derivative *> active;
    /// The site that is being worked on, and the number of the seed there.
    int site = 0;
    int seed = 0;
  };

  Field<P> field_of(const Expressions &formulas, int group, int side) const {
    StoredParts<P> *shared = nullptr;
    if constexpr (const SitePlan &plan = pass.plans[group]; std::is_same_v<Number, double>)
      shared = &(*integrand.stored_parts)[{loop_kind, int(plan.site), plan.patch, side}];
    return {formulas, loop->n_sites(group), groups[group].n,
            [&](int site, Places<P> &places) { loop->locate(group, site, side, places); }, shared};
  }
  /// Makes these the coefficients that the group's integrand sees.
  static void use(Group &group, Sides &sides, Number time) {
    for (Coefficients &side : sides)
      for (std::optional<Field<P>> *field : {&side.field, &side.function})
        if (*field)
          (*field)->set_time(time);
    group.seed = 0;
    group.arrays.function = [&group, &sides](int side, int q, const P &u) {
      const P *const *found =
          sides[side].function->evaluate_point(group.site, q, u, group.quantities.data());
      return std::array<P, 5>{*found[0], *found[1], *found[3 + 2 * group.seed],
                              *found[4 + 2 * group.seed], *found[2]};
    };
  }
  /// Fills the integrand's inputs at a site. Returns the values of each side's formulas.
  static std::array<const P *const *, 2> load(Group &group, Sides &sides, int site) {
    group.site = site;
    for (const auto &[input, packs] : group.measures)
      std::fill_n(&group.inputs[std::size_t(3) * input * group.n], group.n, packs[site]);
    std::array<const P *const *, 2> found{};
    for (int side = 0; side < 2; ++side)
      if (sides[side].field) {
        found[side] = sides[side].field->evaluate(site, nullptr, group.quantities.data());
        for (std::size_t k = 0; k < group.slots[side].size(); ++k)
          group.arrays.inputs[group.slots[side][k]] = found[side][k];
      }
    return found;
  }
  void set_up(int group);
  void set_up_duals(int group);
  void measure_geometry(int group, bool is_first);
  void connect(Mode mode, const Stage<Number> &stage, const Operands<Number> &operands);
  void connect_inputs(int group, Mode mode, const Stage<Number> &stage,
                      const Operands<Number> &operands);
  void connect_outputs(int group, Mode mode, const Operands<Number> &operands);
  void differentiate(int group, int site, bool by_weights);
  void multiply(int group, int site, bool is_transposed);
  bool run_by_matrices(const Stage<Number> &stage, const Operands<Number> &operands);

  const Space<Number> &space;
  const Integrand &integrand;
  const bool is_on_mesh_loop;
  /// Loops of one kind visit the same points of an integrand.
  const int loop_kind;
  std::vector<Group> groups;
  Sweep<Number> sweep;
  /// Whether the derivatives will never change, and whether they are known.
  bool has_fixed_derivatives;
  bool is_linearized = false;

  /// On the mesh loop, a linear integrand that does not change keeps its matrices: one for the
  /// inside and one for the boundary, each by the blocks of its rows and its columns.
  std::array<std::map<std::pair<int, int>, SparseRows>, 2> matrices;
  std::pair<Point, PointValues<double>> assembled_for;
  int n_runs = 0;
};

} // namespace plume
