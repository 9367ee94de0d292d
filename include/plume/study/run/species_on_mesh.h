#pragma once

#include <plume/fem/features/small_features.h>
#include <plume/io/input/settings.h>

namespace plume {

inline Interval time_span(const Settings &settings) {
  return {settings.start.hi, settings.end.hi};
}

/// What one species has on one mesh.
template <class Number>
struct SpeciesOnMesh {
  /// Collective.
  SpeciesOnMesh(std::unique_ptr<Space<Number>> functions, const Settings &settings,
                std::size_t species, Warnings &warnings);

  Discretization<Number> discretization() const { return {*space, problem, scheme, field}; }

  int field;
  std::unique_ptr<Space<Number>> space;
  /// The settings' own, made to fit this mesh.
  Problem problem;
  Scheme scheme;
  TimeSettings time;
  Monitor<Number> monitor;
  std::optional<EnergyError> energy;
  /// See SolenoidalVelocity::change.
  std::optional<double> change_of_velocity;
};

/// Notes the data that does not cover the mesh or the run. Collective.
void check_coverage(const Settings &settings, const Mesh &mesh, Warnings &warnings);

} // namespace plume
