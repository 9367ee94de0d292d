#pragma once

#include <plume/mesh/segments.h>

namespace plume {

/// Points, lines or polygons.
struct Features {
  std::vector<Segment> segments;
  /// Each has the edges of its outline and of its holes.
  std::vector<std::vector<Segment>> polygons;
};

/// By the ending of its name.
bool is_geojson(const std::string &path);

/// All geometries of a file, without their heights. Each mistake is an InputError.
Features read_geojson(const std::string &path);

} // namespace plume
