#pragma once

#include <plume/base/formula/expression.h>
#include <plume/base/registry.h>

namespace plume {

class Key;
struct BoundaryCondition;
struct FineRule;
struct Problem;
struct ProblemInput;

/// The entry of a boundary condition's key that reaches one patch.
struct SideInput {
  const ProblemInput &input;
  /// It lacks only its boundary conditions and its sources.
  const Problem &problem;
  const Key &key;
  int patch;
  std::string label;
  std::string text;
  bool is_on_axis;
};

/// A kind of boundary condition. Callers ask what it does, never which one it is. This class
/// itself is the natural one, D grad u . n + a u = g.
class Boundary : boost::noncopyable {
public:
  virtual ~Boundary() = default;

  static const Boundary &natural();

  /// Whether its data is the value of u, or the whole outflow. Otherwise it is a diffusive flux.
  virtual bool holds_value() const { return false; }
  virtual bool holds_total_flux() const { return false; }
  /// Whether it ties the flux to u by a coefficient.
  virtual bool has_coefficient() const { return false; }

  /// The value beyond the side, for the inner value u and the data g.
  virtual Expression outside(const Expression &u, const Expression & /*g*/) const { return u; }
  /// D grad u . n, for the data g and the convective flux F . n. It is not asked of a side that
  /// holds the value.
  virtual Expression inflow(const BoundaryCondition &side, const Expression &g,
                            const Expression &convective) const;
  /// The data that u meets if its fluxes F . n and D grad u . n are these.
  virtual Expression data_for(const BoundaryCondition &side, const Expression &convective,
                              const Expression &diffusive) const;

  /// Reads its further keys. Each condition has its kind, and nothing else yet.
  virtual void read_coefficients(const ProblemInput & /*input*/,
                                 const std::vector<bool> & /*is_on_axis*/,
                                 std::vector<BoundaryCondition> & /*conditions*/) const {}
  virtual void read(const SideInput &entry, BoundaryCondition &side) const;
};

/// Its name is that of its key in the section Boundary conditions.
struct BoundaryType {
  std::string name;
  const Key *key;
  const Boundary *kind;
  int rank = 0;
};

struct BoundaryCondition {
  bool holds_value() const { return kind->holds_value(); }
  bool holds_total_flux() const { return kind->holds_total_flux(); }
  bool holds_diffusive_flux() const { return !holds_value() && !holds_total_flux(); }
  bool has_coefficient() const { return kind->has_coefficient(); }
  /// Whether it gives the slope of u, and says nothing of its value.
  bool holds_slope() const { return holds_diffusive_flux() && !has_coefficient(); }

  /// D grad u . n as a formula in u, for this convective flux.
  Expression inflow(const Expression &convective) const {
    return kind->inflow(*this, data + coupled_data, convective);
  }

  const Boundary *kind = &Boundary::natural();
  Expression data{};
  /// The a of D grad u . n + a u = g.
  Expression coefficient{};
  /// grad u . n of the fluid that enters through a Neumann side where D is zero.
  Expression slope{};
  /// What depends on the solution, and is added to `data`.
  Expression coupled_data{};
  /// Makes a side open: this is the value of what flows in.
  std::optional<Expression> inflow_value{};
  /// Unless null, `coupled_data` has small features on this mesh.
  std::shared_ptr<const FineRule> fine_rule{};
};

inline const Boundary *boundary_kind(const std::string &name) {
  return find_registered<BoundaryType>(name).kind;
}

} // namespace plume
