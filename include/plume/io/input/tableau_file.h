#pragma once

#include <plume/base/parameters.h>
#include <plume/solve/time/tableau.h>

namespace plume {

namespace keys {
extern const Key tableau;
} // namespace keys

/// That of Time/Tableau, which must not be empty.
std::string tableau_path(const Parameters &parameters);

/// Throws an InputError unless the file has a scheme of the order that it claims.
Tableau read_tableau(const std::string &path);

} // namespace plume
