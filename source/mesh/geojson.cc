#include <plume/base/json.h>
#include <plume/mesh/geojson.h>

namespace plume {
namespace {

using boost::property_tree::ptree;

Point position_in(const ptree &numbers) {
  if (numbers.size() < 2)
    throw InputError("a position needs two numbers");
  return {numbers.front().second.get_value<double>(),
          std::next(numbers.begin())->second.get_value<double>(), 0};
}

void add_edges(const ptree &positions, bool is_closed, std::vector<Segment> &edges) {
  std::vector<Point> points;
  for (const auto &entry : positions)
    points.push_back(position_in(entry.second));
  if (is_closed && !points.empty())
    points.push_back(Point(points[0]));
  for (std::size_t i = 1; i < points.size(); ++i)
    if (points[i - 1] != points[i])
      edges.push_back({points[i - 1], points[i]});
}

void add_geometry(const std::string &type, const ptree &coordinates, Features &features) {
  if (type.rfind("Multi", 0) == 0) {
    for (const auto &part : coordinates)
      add_geometry(type.substr(std::strlen("Multi")), part.second, features);
  } else if (type == "Point") {
    features.segments.push_back({position_in(coordinates), position_in(coordinates)});
  } else if (type == "LineString") {
    add_edges(coordinates, false, features.segments);
  } else if (type == "Polygon") {
    features.polygons.emplace_back();
    for (const auto &ring : coordinates)
      add_edges(ring.second, true, features.polygons.back());
  } else {
    throw input_error("\"{}\" is no type of geometry", type);
  }
}

void add_object(const ptree &object, Features &features) {
  // A feature may have null in place of a geometry.
  if (object.empty())
    return;
  const auto type = object.get<std::string>("type");
  if (type == "Feature")
    add_object(object.get_child("geometry"), features);
  else if (type == "FeatureCollection" || type == "GeometryCollection")
    for (const auto &part : object.get_child(type[0] == 'F' ? "features" : "geometries"))
      add_object(part.second, features);
  else
    add_geometry(type, object.get_child("coordinates"), features);
}

} // namespace

bool is_geojson(const std::string &path) {
  const std::string ending = folded(std::filesystem::path(path).extension());
  return ending == ".geojson" || ending == ".json";
}

Features read_geojson(const std::string &path) {
  Features features;
  read_json_file(path, "valid GeoJSON", [&](const ptree &tree) { add_object(tree, features); });
  if (features.segments.empty() && features.polygons.empty())
    throw InputError(path + " has no point, line or polygon");
  return features;
}

} // namespace plume
