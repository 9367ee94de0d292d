#pragma once

#include <plume/mesh/coarse_mesh.h>

#include <boost/container/static_vector.hpp>

namespace plume {

/// A face's vertex numbers in rising order, padded with -1.
using FaceKey = std::array<int, 4>;

using FaceVertices = boost::container::static_vector<int, 4>;

FaceKey face_key(const FaceVertices &vertices);
FaceVertices face_vertices(const CoarseMesh &mesh, int cell, int face);

/// Links the cells that share a face.
void connect_neighbors(CoarseMesh &mesh);

/// Links each free face to the one that `translation` takes it to, and returns how many pairs that
/// made. If `only_at` is not empty, a face must have a vertex in it to be taken.
int connect_periodic(CoarseMesh &mesh, const Point &translation, const std::set<int> &only_at = {});

} // namespace plume
