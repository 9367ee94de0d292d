#pragma once

#include <plume/fem/features/integration_domains.h>
#include <plume/fem/problem/problem.h>
#include <plume/fem/space/basis.h>

namespace plume {

/// A topic, and what to tell the user.
using Warnings = std::map<std::string, std::string>;

/// Makes formulas fit one mesh. Where the usual quadrature would miss part of a formula, that part
/// gives way to its projection, which every rule integrates exactly. So no kernel needs to know.
/// All members are collective.
class SmallFeatures {
public:
  /// The weak forms take `n_points` a direction.
  SmallFeatures(std::shared_ptr<const Mesh> cells, const Element &kind, int n_points,
                const Interval &run, Warnings &found)
      : mesh(std::move(cells)), domain{std::make_shared<IntegrationDomains>(mesh, -1), kind,
                                       "Problem/Source"},
        points_a_direction(n_points), times(run), warnings(found) {}

  Expression initial_value(const Expression &formula);
  /// Fits the source and the boundary data, and warns of layers in D and in the velocity.
  void fit(Problem &problem);

private:
  struct Target {
    std::shared_ptr<IntegrationDomains> domains;
    Element element;
    /// For messages.
    std::string name;
  };

  /// Fits formulas that belong together.
  void fit(const std::vector<Expression *> &formulas, const Target &target);
  /// Empty if the usual rule is good enough.
  std::optional<Expression> projected(const Expression &formula, const Target &target,
                                      bool only_means);
  std::vector<double> times_to_try(const Expression &formula) const;
  void check_data(const Expression &written, const Expression &seen, const std::string &name);
  /// `seen` is the formula as the method has it, and only the cells where `cause` is steep count.
  void check_layers(const Expression &written, const Expression &seen, const Expression &cause,
                    const std::string &name);

  std::shared_ptr<const Mesh> mesh;
  Target domain;
  int points_a_direction;
  Interval times;
  Warnings &warnings;
};

} // namespace plume
