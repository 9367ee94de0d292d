#pragma once

#include <plume/study/trial.h>

namespace plume {

namespace keys {
extern const Key sensitivities;
} // namespace keys

/// The constants of Study/Sensitivities. Refuses what is wrong with them.
std::vector<std::string> sensitive_constants(const Settings &settings);

/// The derivatives of a course's rows by one constant. They are central differences of runs that
/// take the course's own steps, so the step control adds no noise. Collective.
std::vector<std::vector<double>> derivatives_of(const Course &course, const Settings &settings,
                                                const std::string &constant,
                                                const Communicator &comm,
                                                SolverStatistics &statistics);

/// The text of sensitivities.csv. Collective.
std::string find_sensitivities(const Settings &settings, const Communicator &comm, Console &console,
                               SolverStatistics &statistics);

} // namespace plume
