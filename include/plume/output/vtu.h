#pragma once

#include <plume/space/space.h>

namespace plume {

/// Writes snapshot `index`, in double precision and in Lagrange cells that hold the polynomials
/// exactly: one .vtu file, or one for each rank and a .pvtu file. Returns the name to open.
template <class Number>
std::string write_snapshot(const Space<Number> &space, const Vector<Number> &u,
                           const std::string &directory, int index);

/// A .pvd file's text, from pairs of a time and a file name.
std::string pvd_text(const std::vector<std::pair<double, std::string>> &snapshots);

} // namespace plume
