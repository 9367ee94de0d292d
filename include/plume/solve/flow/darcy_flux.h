#pragma once

#include <plume/base/formula/block_symbols.h>
#include <plume/fem/space/cell_functions.h>
#include <plume/solve/flow/conservative_flux.h>
#include <plume/solve/flow/exchange_rates.h>
#include <plume/solve/flow/wells.h>
#include <plume/solve/implicit/newton.h>

namespace plume {

/// The derived block between the head and the species: the flux q, and what wells and recharge
/// exchange. The species read those as coefficients, which it refreshes in place, as it does the
/// species that the head reads. It has a tangent for each direction. All members are collective.
class DarcyFlux : boost::noncopyable {
public:
  /// It puts its functions into the problems, whose last is that of the head. Throws an InputError
  /// for a well outside the mesh.
  DarcyFlux(const Space<double> &head_space, const FlowProblem &flow,
            const std::vector<Problem *> &problems, double start, bool is_steady);

  /// Takes a species that the head depends on.
  void follow(int species, const std::optional<int> &direction, Vector<double> u) const;
  /// Whether the flux is still right. If it is and the head `is_unknown`, this gives that too.
  bool recall(const Stage<double> &stage, Vector<double> &head, bool is_unknown);
  /// `rate` is dh/dt as the stage has it. With `newton`, the fluxes balance each cell to round-off.
  void update(System<double> &system, Stage<double> stage, Vector<double> &head,
              const Vector<double> *rate = nullptr, Newton *newton = nullptr);
  /// Makes the tangent zero in the direction without a constant.
  void clear_tangent();
  /// Adds this rank's outflows and sources, if it has them for this head.
  bool add_budget(const Stage<double> &stage, const Vector<double> &head);
  /// The projections of q's components.
  const Vectors &components(const std::optional<int> &direction);
  /// For a head that nothing holds: solves for the one with the same mean. Throws an InputError if
  /// the water does not balance.
  void solve_closed(Newton &newton, Vectors &head) const;

  /// The last flux, for Piola's map of a CellFunction with that element.
  std::vector<double> coefficients() const {
    return conservative.coefficients(faces, known.at({}).flux, known.at({}).divergence);
  }
  const Element &flux_element() const { return conservative.element; }
  /// What the wells and the exchanges have last added to each cell, over its volume.
  const Vector<double> &local_sources() const { return known.at({}).local; }

  /// That of one of the head's accounts, for each of the mesh's cells.
  const std::vector<double> &inflow_of(int account) const {
    return known.at({}).exchanged[account];
  }

  /// Of the wells.
  std::vector<double> rates_at(double time) const { return values_of(rates, {}, time); }
  /// It grows whenever a function changes on this rank.
  long revision() const;
  /// A function that is constant on each cell, and changes when the flux does.
  CellFunction make_cell_values() const {
    return {space, cell, varies, CellFunction::Map::value,
            Element{space.mesh.dim, space.element.shape, Family::P, 0}};
  }

  const Space<double> &space;
  const Problem &problem;
  const Wells wells;
  const bool stores;
  const bool is_closed;
  /// The largest parts of the head's formulas that are in t alone.
  const Expressions clock;
  const bool varies;
  std::map<int, CellFunction> followed;

  /// A species' source as it was before the flow added to it, and what the water adds.
  struct SourceParts {
    Expression own;
    Expression of_water;
  };
  /// By the name, for each species to which the water adds something.
  std::map<std::string, SourceParts> source_parts;

private:
  struct Values {
    Vector<double> head;
    std::vector<double> inputs;
    PointFluxes flux;
    /// Their integrals against the basis. The wells count as even over their cells.
    Vector<double> sources;
    Vector<double> divergence;
    Vectors components{};
    /// For each exchange, as ExchangeRates gives them. `local` has their sum and the wells'.
    std::vector<std::vector<double>> exchanged{};
    Vector<double> local{};
    /// This rank's share, but for the sides.
    std::vector<double> budget{};
  };

  /// The functions in the source of a species.
  struct SoluteSource {
    CellFunction gain;
    bool is_stored_in_water;
    /// Wells whose values have the same factor share a function. These are their amounts.
    std::vector<std::pair<CellFunction, Expressions>> injections{};
  };

  void bind(Problem &species, const FlowProblem &flow);
  Expression exchange_of(const Problem &species, bool is_stored_in_water,
                         const Expression &release);
  std::vector<double> inputs_at(double time);
  bool differs(const Vector<double> &a, const Vector<double> &b) const {
    return space.n_owned_packs() > 0 &&
           std::memcmp(a.data(), b.data(), space.n_owned_packs() * sizeof(Simd)) != 0;
  }
  /// Throws NotConverged, so that a step that has overdrawn a cell is taken again.
  void check_least_mean(const Vector<double> &head) const;
  void take_sources(System<double> &system, Stage<double> stage, Values &values);
  void take_outflow(Values &values) const;
  void refine(System<double> &system, Newton &newton, double time, Values &values) const;
  void publish(const std::optional<int> &direction, double time, const Vector<double> *rate) const;
  std::vector<double> values_of(const Expressions &amounts, const std::optional<int> &direction,
                                double time) const;
  Vector<double> density(const Expressions &amounts, const std::optional<int> &direction,
                         double time) const {
    return wells.density(values_of(amounts, direction, time));
  }

  const FacePoints<double> faces;
  const ConservativeFlux conservative;
  const Expression cell;
  Program<double> clock_values;
  Expressions rates;
  /// For values_of(), by its amounts and its direction.
  mutable std::map<std::pair<Expressions, std::optional<int>>, Program<double>> programs;
  /// The recharge where it is positive, as the species read it.
  Expression inflow;
  const CellFunction of_flux;
  const CellFunction of_head;
  const CellFunction of_gradient;
  const CellFunction of_rate;
  const CellFunction of_gain;
  /// Those of the followed species that the buoyancy reads, at one degree less.
  std::map<int, CellFunction> lowered;
  /// The kinds that some species names.
  std::set<FieldSymbol::Kind> named;
  std::vector<SoluteSource> solute_sources;
  /// For each of the head's accounts, in their order.
  std::deque<ExchangeRates> exchange_rates;
  std::vector<CellFunction> exchange_densities;
  std::map<std::optional<int>, Values> known;
  bool is_tangent_clear = false;
};

} // namespace plume
