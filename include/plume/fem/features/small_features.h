#pragma once

#include <plume/fem/features/fine_rule.h>
#include <plume/fem/problem/problem.h>

namespace plume {

/// A topic, and what to tell the user.
using Warnings = std::map<std::string, std::string>;

/// Makes formulas fit one mesh, where the usual quadrature would miss a part of them. A given part
/// gives way to its projection, which every rule integrates exactly. A part that multiplies the
/// solution gets a FineRule, or else its mean. So no kernel needs to know. All members are
/// collective.
class SmallFeatures {
public:
  /// The weak forms take `n_points` a direction.
  SmallFeatures(std::shared_ptr<const Mesh> cells, const Element &kind, int n_points,
                const Interval &run, Warnings &found)
      : mesh(std::move(cells)), element(kind), points_a_direction(n_points), times(run),
        warnings(found) {}

  /// `capacity` is the one that was written.
  Expression initial_value(const Expression &formula, const Expression &capacity);
  /// Fits all formulas but the diffusivity. `head` is that of a flow that carries some species, or
  /// null. Unless it `takes_rules`, the source has only means.
  void fit(Problem &problem, const Problem *head, bool takes_rules);
  /// For a formula that is integrated over the cells, or over a patch. It is null if the usual rule
  /// is good enough.
  std::shared_ptr<const FineRule> rule_for(const Expression &formula, int patch,
                                           const std::string &name);
  /// Warns of the layers that the mesh misses in the coefficients.
  void check_layers(const Problem &problem);
  /// Warns if the formula jumps, and takes the gradient of a species whose D jumps within a cell.
  void check_gradients(const Expression &formula, const Problem &problem, const std::string &name);

private:
  struct Target {
    std::shared_ptr<IntegrationDomains> domains;
    Element element;
    /// For messages. Without one there are none.
    std::string name;
  };

  Target target_for(int patch, const std::string &name) const;
  /// Fits formulas that belong together. Returns what it has taken from the first where it stands
  /// still. Unless it `has_rule`, it warns of the features that it cannot part from the solution.
  Expression fit(const std::vector<Expression *> &formulas, const Target &target,
                 bool only_means = false, bool has_rule = false);
  /// `of_streams` is the written speed across the sides, if fit_flux() has changed that.
  void fit_sides(Problem &problem, const Problem *head, const Expression &of_streams);
  void fit_interfaces(Problem &problem);
  void check_bed(const Problem &head);
  /// Null if the usual rule is good enough. Unless it `is_possible`, it only warns.
  std::unique_ptr<AdaptiveIntegral> integral_of(const Expression &formula, const Target &target,
                                                bool is_possible);
  std::optional<Expression> projected(const Expression &formula, const Target &target,
                                      bool only_means);
  /// For a formula that the faces read too. Each side has its own cell's projection.
  Expression on_both_sides(const Expression &formula, const std::string &name);
  /// The owned and the ghost cells.
  std::shared_ptr<IntegrationDomains> with_ghosts() const;
  void warn(const Target &target, const std::string &fate, const Point &place);
  std::vector<double> times_to_try(const Expression &formula) const;

  // narrow_streams.cc
  /// Returns whether it has changed the flux.
  bool fit_flux(Problem &problem);
  bool misses_flux(const Expressions &velocity);
  Expressions with_streams(const Expressions &velocity);

  // missed_layers.cc
  void check_data(const Expression &written, const Expression &seen, const std::string &name);
  /// `seen` is the formula as the method has it, and only the cells where `cause` is steep count.
  void check_layers(const Expression &written, const Expression &seen, const Expression &cause,
                    const std::string &name);

  std::shared_ptr<const Mesh> mesh;
  Element element;
  std::shared_ptr<IntegrationDomains> cell_domains = std::make_shared<IntegrationDomains>(mesh, -1);
  int points_a_direction;
  Interval times;
  Warnings &warnings;
};

inline bool has_place(const Expression &e) {
  return (e.variables() & place_variables) != 0;
}

/// By how much a plain rule misses the integral's moments: in the worst domain, and in `total`. The
/// higher moments count by `of_higher`. Collective.
Extreme largest_miss(const AdaptiveIntegral &integral, BoxIntegrator &seen,
                     const Quadrature<double> &rule, double of_higher, double &total);

} // namespace plume
