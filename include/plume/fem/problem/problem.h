#pragma once

#include <plume/base/tensor.h>
#include <plume/fem/problem/boundary.h>
#include <plume/fem/problem/flux.h>

#include <any>

namespace plume {

/// D(x, t): one formula, or a symmetric matrix row by row.
struct Diffusivity {
  bool is_zero() const {
    return ranges::all_of(entries, [](const Expression &e) { return e.is(0); });
  }
  bool is_scalar() const { return entries.size() == 1; }
  bool is_diagonal() const;
  bool may_jump() const { return ranges::any_of(entries, std::mem_fn(&Expression::may_jump)); }
  Expression entry(int row, int column) const {
    return !is_scalar() ? entries[row * dim + column] : row == column ? entries[0] : 0.;
  }
  Expression trace() const;
  /// D v.
  Expressions times(const Expressions &vector) const;

  /// D v at point q, from the evaluated entries.
  template <class T>
  Vec<T> times(const T *const *values, int q, const Vec<T> &v) const {
    if (is_scalar())
      return values[0][q] * v;
    Vec<T> product{};
    for (int r = 0; r < dim; ++r)
      for (int c = 0; c < dim; ++c)
        product[r] += values[r * dim + c][q] * v[c];
    return product;
  }

  int dim = 1;
  Expressions entries{0.};
  /// Before its jumps were moved to the faces. Empty once cut cells hold laminates.
  Expressions as_written{};
};

inline Expression in_region(int part, const Expression &there, const Expression &elsewhere) {
  return choose(call(Op::equal, Variable::region, static_cast<double>(part)), there, elsewhere);
}

class WeakForm;

/// A caller's term in one species' equation.
struct AddedTerm {
  std::shared_ptr<const WeakForm> form;
  std::vector<int> other_species;
};

struct PointSource {
  Point position;
  /// Mass a unit of time.
  Expression rate;
};

/// A source at a point that may move. Its formulas are in t alone.
struct PointLoad {
  std::array<Expression, 3> path;
  Expression rate;
};

/// Across it, the flux from side 1 to side 2 is (u1 - u2 / partition) / resistance.
struct Interface {
  /// It is the same for both orders of the regions.
  std::array<int, 3> place() const {
    return {surface, std::min(regions[0], regions[1]), std::max(regions[0], regions[1])};
  }

  /// Parts of the mesh's regions, or else a part of its interior faces.
  std::array<int, 2> regions{-1, -1};
  int surface = -1;
  Expression resistance = 0.;
  Expression partition = 1.;
  /// Whether it must hold across a flow, whose layer on the upstream side the mesh may not resolve.
  /// And whether both traces must be the true values even then.
  bool follows_flow = false;
  bool ties_traces = false;
};

/// A formula that only the term of that name understands. The solvers foresee it, and assume
/// nothing of its effect.
struct TermFormula {
  std::string term;
  Expression formula;
  /// The term may use these to say where it acts.
  std::array<int, 2> regions{-1, -1};
  int surface = -1;
  int patch = -1;
  /// Whether it is no rate, but the value of u in what the term brings in.
  bool is_value = false;
  /// Unless negative, what the term adds is booked in this one of the problem's accounts.
  int account = -1;
  /// Unless null, the term acts at these points of one mesh. A head's term with an account has
  /// them.
  std::shared_ptr<const FineRule> rule{};
};

/// In some regions u has this value, in place of its equation. What the terms add there is one of
/// the budget's outflows.
struct Constraint {
  /// That of its column.
  std::string name;
  /// Parts of the mesh's regions.
  std::vector<int> regions;
  Expression value;
};

/// What a term may declare of the field whose equation it changes. The solvers ask these, and never
/// which term is there.
struct FieldTraits {
  /// Whether the field stores almost nothing in some places. What is stored then does not tell its
  /// value, no explicit step is stable, and its equation magnifies the errors of the flux.
  bool storage_may_vanish = false;
  bool has_maximum_principle = true;
  /// Whether the initial value is a better start for Newton's method than the sides' data.
  bool has_first_guess = false;
  /// In a message about the field, each first text gives way to its second, in this order.
  std::vector<std::array<std::string, 2>> own_words{};

  // These belong to one mesh.
  /// A head whose mean over a cell is lower has no meaning, for this reason.
  double least_mean = -HUGE_VAL;
  std::string cause_of_fall{};
  /// Unless empty, the source of a species accounts for the water that the ground takes up. This is
  /// what it stores with each volume of that water at u = 1, for each owned cell.
  std::optional<std::vector<double>> stored_with_water{};
  /// The owned cells within which a term gives the field a kink or a pole.
  std::set<int> rough_cells{};
};

/// What a species that the Flow carries brings to it.
struct Solute {
  Expressions well_values;
  Expression recharge_value;
};

/// d/dt (c(x) u + extra_storage) + div F(u, x, t) = div(f(u, x, t) D(x, t) grad u) + s(u, x, t),
/// for one species.
struct Problem {
  bool has_convection() const { return flux.kind != FluxKind::none; }
  bool has_diffusion() const {
    return !diffusivity.is_zero() || (solute && !dispersivities.empty());
  }
  /// Whether diffusion stops, or has a law of its own, at some inner faces.
  bool has_contacts() const { return !interfaces.empty() || !home_regions.empty() || flat_cells; }
  bool is_flat(int cell) const { return flat_cells && (*flat_cells)[cell]; }
  bool has_partition() const {
    return ranges::any_of(interfaces, [](const Interface &law) { return !law.partition.is(1); });
  }
  /// The law at that place. It is added if there is none yet.
  Interface &law_at(const Interface &place);
  /// The factor on D that a law of its own takes. One that uses gradients counts as 1 there, which
  /// is its typical value.
  Expression factor_at_contacts() const;
  bool lives_in(int region) const { return home_regions.empty() || home_regions[region]; }
  /// The formula, but `elsewhere` in the regions that do not hold the species.
  Expression at_home(Expression formula, const Expression &elsewhere = 0.) const;
  /// The number of the constraint there, or -1.
  int constraint_in(int region) const;
  /// The formula, but in the constraints' regions their values, or else `there`.
  Expression constrained(Expression formula, const std::optional<Expression> &there = {}) const;
  /// Whether the condition of some side has this property.
  bool any_side(bool (BoundaryCondition::*has)() const) const {
    return ranges::any_of(boundaries, std::mem_fn(has));
  }
  int n_patches() const { return int_size(boundaries); }
  /// A budget has so many outflows: those of the patches, the constraints, the accounts and, for
  /// the head, the wells. The source follows.
  int n_outflows() const { return outflow_of_wells() + (is_head ? 1 : 0); }
  int outflow_of_account(int number) const { return n_patches() + int_size(constraints) + number; }
  int outflow_of_wells() const { return outflow_of_account(int_size(accounts)); }

  /// The entry of `term_data` with that type, or null.
  template <class Data>
  const Data *data_of() const {
    for (const std::any &entry : term_data)
      if (const auto *data = std::any_cast<Data>(&entry))
        return data;
    return nullptr;
  }
  template <class Data>
  Data *data_of() {
    return const_cast<Data *>(std::as_const(*this).data_of<Data>());
  }

  Expressions gradient(const Expression &u) const;
  bool has_coupled_terms() const { return !coupled_flux.empty() || !coupled_source.is(0); }
  /// Whether Newton's method must solve its implicit stages, whatever the source does.
  bool needs_newton() const;
  /// Whether the source depends on u, and can be solved for without other species.
  bool has_own_reaction() const { return !reacts && source.depends_on(Variable::u); }
  /// Every formula of the equation and of its conditions.
  Expressions formulas() const;
  /// Replaces each of those that a mesh does not fix, as the capacity is.
  void transform(const std::function<Expression(const Expression &)> &change);
  /// The values that wells, recharge, open sides and constraints bring in.
  Expressions inflow_values() const;
  /// With each term over the capacity, so that it tells how fast u changes.
  Problem per_capacity() const;
  Expression divergence(const Expressions &vector) const;

  /// The exact solutions, in place of u and of the other species.
  using Solutions = std::map<Expression, Expression>;
  /// Rewrites a message about u and the keys of Problem for this field.
  std::string in_own_words(std::string message) const;

  std::string name = "u";
  int dim = 1;
  Symmetry symmetry = Symmetry::none;
  Expression capacity = 1.;
  /// Before its jumps were moved to the faces.
  Expression written_capacity = 1.;
  /// S as it was written, unless it is c u; and S - c u as the solvers take it.
  std::optional<Expression> storage;
  Expression extra_storage;
  /// That before its jumps were moved to the faces, if it has any.
  Expression written_extra_storage;
  /// Whether it stores nothing. The capacity is then 1, and only a unit.
  bool is_potential = false;
  Flux flux;
  /// The summands of F that use other species or gradients, if any; and those of s that use
  /// gradients.
  Expressions coupled_flux;
  Expression coupled_source;
  /// Whether each mesh takes the divergence out of the velocity.
  bool is_incompressible = false;
  Diffusivity diffusivity;
  /// Longitudinal, transverse and perhaps vertical; or none. Under a Flow, they join the
  /// diffusivity only once the flux is bound.
  Expressions dispersivities;
  /// f. It reaches the operators as PointValues.
  Expression diffusivity_factor = 1.;
  /// The integral of f over u, if that takes the place of the weights.
  Expression kirchhoff;
  Expression source;
  /// Unless null, a part of the source that depends on the solution has small features on this
  /// mesh. `source` then has their means over the cells, which serve for estimates. The term itself
  /// adds `fine_source`, which restores them.
  std::shared_ptr<const FineRule> fine_rule;
  Expression fine_source;
  /// Each mesh adds them to the source.
  std::vector<PointSource> point_sources;
  std::vector<PointLoad> loads;
  std::vector<Interface> interfaces;
  /// Their numbers, by Interface::place().
  std::map<std::array<int, 3>, int> interface_numbers;
  std::vector<TermFormula> term_formulas;
  /// By the term's name, its coefficients that change no trait. They may name other blocks.
  std::map<std::string, Expressions> term_coefficients;
  /// Whatever else the terms keep, each in a type of its own.
  std::vector<std::any> term_data;
  /// The names under which some terms book what they add. Each is a column and a place for flux().
  std::vector<std::string> accounts;
  FieldTraits traits;
  std::vector<Constraint> constraints;
  /// For each part of the mesh's regions, whether it holds the species. Empty: all do.
  std::vector<bool> home_regions;
  /// Unless empty, it says for each cell of one mesh whether u is kept constant there, as in a
  /// finite volume.
  std::optional<std::vector<bool>> flat_cells;
  /// Unless empty, the velocity is a symbol for the Flow's.
  std::optional<Solute> solute;
  /// Whether u is the head of the Flow. Its flux is then -f D (grad u + drive).
  bool is_head = false;
  Expressions drive;
  /// Whether the head starts as the steady one.
  bool starts_steady = false;
  std::vector<AddedTerm> added_terms;
  /// Whether the sources of the species are solved for together.
  bool reacts = false;
  Expression initial_value;
  std::optional<Expression> exact;
  /// It is 1 where the source is manufactured from these solutions, and 0 elsewhere.
  Expression is_manufactured;
  Solutions solutions;
  /// One for each boundary patch of the mesh.
  std::vector<BoundaryCondition> boundaries;
  /// Those of every species.
  std::vector<std::vector<BoundaryCondition>> sides_of_species;
  /// Of every species, only its interfaces and its home regions.
  std::vector<Problem> contacts_of_species;
};

/// Whether a side, a constraint or a term may tie u to a value.
bool has_holding_side(const Problem &problem);

} // namespace plume
