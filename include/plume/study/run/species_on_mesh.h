#pragma once

#include <plume/fem/features/small_features.h>
#include <plume/io/input/settings.h>
#include <plume/io/output/monitor.h>

namespace plume {

/// What one species has on one mesh.
template <class Number>
struct SpeciesOnMesh {
  /// Collective.
  SpeciesOnMesh(std::unique_ptr<Space<Number>> functions, const Settings &choices,
                std::size_t species, Warnings &noted);

  Discretization<Number> discretization() const { return {*space, problem, scheme, field}; }

  /// Goes on with this problem, which is `unbound` with data for its placeholders. No term may
  /// be using the one before. Collective.
  void take(Problem bound_problem);

  int field;
  std::unique_ptr<Space<Number>> space;
  /// The settings' own, made to fit this mesh.
  Problem problem;
  /// With a Flow: that problem while it still has its placeholders.
  Problem unbound;
  Scheme scheme;
  TimeSettings time;
  Monitor<Number> monitor;
  std::optional<EnergyError> energy;
  /// See SolenoidalVelocity::change.
  std::optional<double> change_of_velocity;

private:
  void laminate();

  const Settings &settings;
  Warnings &warnings;
};

/// Notes the data that does not cover the mesh or the run. Collective.
void check_coverage(const Settings &settings, const Mesh &mesh, Warnings &warnings);

} // namespace plume
