#pragma once

#include <stdexcept>

namespace plume {

/// A mistake in the command line, a parameter file or a mesh. Applications exit with 2.
class InputError : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

/// A run that could not finish. Applications exit with 1.
class RunError : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

/// A run that its caller has stopped, through RunOptions::is_interrupted.
class Interrupted : public std::exception {
public:
  const char *what() const noexcept override { return "the run was interrupted"; }
};

} // namespace plume
