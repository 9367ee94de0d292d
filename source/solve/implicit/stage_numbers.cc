#include <plume/base/formula/calculus.h>
#include <plume/solve/implicit/block_sweep.h>

namespace plume {

/// The equations of some numbers at a stage, beside a group of fields that may be empty:
///   z - result(U, z) = 0,   z - known - factor rate(z) = 0,   constraint(z) = 0.
/// A head that follows the numbers and is not in the group is solved for at each z.
class StageSolver::Numbers : public Border {
public:
  /// Of the nodes, those are unknown that the stage does not hold.
  Numbers(Sweep &of_stage, const std::vector<int> &nodes, StageEquations::Members group, bool act)
      : sweep(of_stage), meter(*sweep.solver.meter), graph(meter.graph), members(std::move(group)),
        are_acting(act),
        has_head(!members.empty() && members[0].first == sweep.system.n_species()) {
    for (const int n : nodes) {
      const ResultNode &node = graph.nodes[n];
      // A passive result is known already, unless it names a number.
      if (node.is_measured() ? are_acting || !graph.named_by({node.formula}).empty()
          : node.has_rate()  ? sweep.numbers.known != nullptr
                             : sweep.numbers.meets_constraints) {
        unknowns.push_back(n);
        values.push_back((*sweep.numbers.values)[n]);
        is_measured.push_back(node.is_measured());
        if (node.is_measured())
          measured.push_back(n);
      }
    }
  }

  void evaluate(Vectors &u) override {
    publish();
    if (are_acting && graph.act_on_head && !has_head)
      sweep.solve_head();
    latest = sweep.instant(members, u);
    if (has_head && graph.read_flux) {
      sweep.flux->update(sweep.system, latest, u[0]);
      sweep.refresh_sides();
    }
    around = latest.variation != nullptr ? *latest.variation
                                         : Variation<double>{0, latest.species, latest.sides};
    around.direction = no_constant;
    residual = equations_at(latest, *sweep.numbers.values, true, true);
    for (double &entry : residual)
      entry = -entry;
  }

  void publish() override {
    for (std::size_t k = 0; k < unknowns.size(); ++k)
      (*sweep.numbers.values)[unknowns[k]] = values[k];
    graph.publish(*sweep.numbers.values, sweep.direction);
    if (are_acting)
      sweep.refresh_sides();
  }

  /// A step that would cross the whole band of a switch ends in its middle.
  double longest_share() override {
    if (graph.bands.empty())
      return 1;
    Values next = *sweep.numbers.values;
    for (std::size_t k = 0; k < unknowns.size(); ++k)
      next[unknowns[k]] += change[k];
    double share = 1;
    for (const Expression &band : graph.bands) {
      graph.publish(next);
      const double to = value_at(band, latest.time);
      graph.publish(*sweep.numbers.values);
      if (const double from = value_at(band, latest.time);
          std::min(from, to) < 0 && std::max(from, to) > 1)
        share = std::min(share, (0.5 - from) / (to - from));
    }
    return share;
  }

  std::string blame() const override {
    std::size_t worst = 0;
    for (std::size_t k = 1; k < unknowns.size(); ++k)
      if (std::pair(!is_measured[k] && misfit(k) > 1e-7, misfit(k)) >
          std::pair(!is_measured[worst] && misfit(worst) > 1e-7, misfit(worst)))
        worst = k;
    const ResultNode &node = graph.nodes[unknowns[worst]];
    const std::string name =
        node.is_measured()  ? "a result that acts on the equations"
        : node.name.empty() ? "the formula of a total or a peak"
        : node.has_rate()   ? "the rate of " + node.name + " in Problem/Scalar rates"
                            : "the constraint of " + node.name + " in Problem/Scalar constraints";
    if (!std::isfinite(residual[worst]))
      return name + " is not finite";
    return fmt::format("{} does not settle, near the value {:.4g}. {}", name, values[worst],
                       node.kind == ResultNode::Kind::constraint
                           ? "The scalar may have no effect on it, or not enough"
                           : "It may have no value beyond, or a switch that chatters");
  }

private:
  Values differentiate(Vectors &du, std::optional<int> column) override {
    System<double> &system = sweep.system;
    const Space<double> &space = system.fields[0].space;
    Values dz(graph.nodes.size());
    if (column)
      dz[unknowns[*column]] = 1;
    graph.publish(dz, no_constant);
    const auto is_among = [&](const std::vector<int> &nodes) {
      return ranges::contains(nodes, unknowns[*column]);
    };
    const bool moves = column && is_among(graph.named);
    if (column && !moves && ranges::none_of(measured, [&](int n) {
          return is_among(graph.named_by({graph.nodes[n].formula}));
        })) {
      du.clear();
      Stage<double> numbers_only{latest.time};
      numbers_only.variation = &around;
      return equations_at(numbers_only, dz, false, false);
    }
    for (int j = 0; j < system.size() && column; ++j)
      space.update_ghosts(const_cast<Vector<double> &>(*(*around.fields)[j]));
    static const TimeSettings any_settings;
    std::deque<StageBoundaries<double>> &side_changes = sweep.solver.side_changes;
    while (int_size(side_changes) < system.size())
      side_changes.emplace_back(system.fields[side_changes.size()], any_settings, no_constant);
    const Vector<double> zero = space.make_vector();
    Vectors others(system.size(), zero);
    std::vector<StageField> changes;
    for (int j = 0; j < system.size(); ++j) {
      const auto member = ranges::find_if(members, [&](const auto &own) { return own.first == j; });
      StageField &own = changes.emplace_back(
          StageField{sweep.fields[j].parts,
                     {latest.time, &side_changes[j].at(latest.time)},
                     &zero,
                     member != members.end() ? &du[member - members.begin()] : &others[j]});
      own.stage.variation = &around;
      own.known_value = &zero;
    }
    Sweep varied(sweep.solver, sweep.factor, changes, Purpose::draft, {});
    Stage<double> all = varied.instant();
    vary_flow(varied, all, moves);
    for (int j = 0; j < system.n_species() && sweep.flux != nullptr; ++j)
      side_changes[j].at(latest.time);
    Values slopes = equations_at(all, dz, true, false);
    Vectors load(moves ? members.size() : 0, zero);
    for (std::size_t i = 0; i < load.size(); ++i) {
      const bool is_steady = has_head ? !sweep.flux->stores : sweep.purpose == Purpose::steady;
      all.boundary = changes[members[i].first].stage.boundary;
      all.storage_scale = is_steady ? 0 : -1 / sweep.factor;
      system.residual(members[i].first, members[i].second | storage_part)
          .apply(all, du[i], load[i]);
      combine(space, 0, load[i], is_steady ? -1 : -sweep.factor, load[i]);
    }
    if (column)
      du = std::move(load);
    return slopes;
  }

  /// Of F, or of its change. `z` has a value for each node, and the stage all fields.
  Values equations_at(const Stage<double> &stage, const Values &z, bool measures, bool is_whole) {
    Values found(z.size());
    if (measures)
      meter.measure(measured, stage, found, false);
    Values all;
    for (const int n : unknowns) {
      const ResultNode &node = graph.nodes[n];
      const double formula =
          node.is_measured() ? 0 : meter.formula(n, stage.time, stage.direction());
      all.push_back(node.is_measured() ? z[n] - found[n]
                    : node.has_rate()
                        ? z[n] - (is_whole ? (*sweep.numbers.known)[n] : 0) - sweep.factor * formula
                        : formula);
    }
    return all;
  }

  /// Gives the flux its tangent. Unless the numbers move, a head outside the group has none.
  void vary_flow(Sweep &varied, const Stage<double> &all, bool moves) {
    DarcyFlux *const flux = sweep.flux;
    if (flux == nullptr || (!graph.read_flux && (has_head || !graph.act_on_head)))
      return;
    if (moves && graph.act_on_head && !has_head && varied.fields.back().parts != 0)
      varied.solve_group({{sweep.system.n_species(), varied.fields.back().parts}}, nullptr);
    else if (has_head || (moves && graph.act_on_head))
      flux->update(sweep.system, all, *varied.fields.back().u);
    else
      flux->clear_tangent();
  }

  Sweep &sweep;
  ResultMeter &meter;
  const ResultGraph &graph;
  const StageEquations::Members members;
  const bool are_acting;
  const bool has_head;
  std::vector<int> unknowns;
  std::vector<int> measured;
  /// The last evaluation, and where derivatives are taken.
  Stage<double> latest;
  Variation<double> around{};
};

std::unique_ptr<Border> StageSolver::Sweep::border_for(const std::vector<int> &nodes,
                                                       const StageEquations::Members &group,
                                                       bool act) {
  auto border = std::make_unique<Numbers>(*this, nodes, group, act);
  return border->values.empty() ? nullptr : std::move(border);
}

} // namespace plume
