#include <plume/base/text.h>
#include <plume/mesh/import.h>

namespace plume {
namespace {

using Links = std::vector<CoarseMesh::Link>;

bool is_same_period(const Point &a, const Point &b) {
  return std::min(norm(a - b), norm(a + b)) < 1e-6 * norm(a);
}

/// Returns whether the shift is new among the periods.
bool remember(std::vector<Point> &periods, const Point &shift) {
  if (ranges::any_of(periods, [&](const Point &known) { return is_same_period(known, shift); }))
    return false;
  periods.push_back(shift);
  return true;
}

FaceVertices vertices_at(const CoarseMesh &mesh, std::size_t link) {
  const int n_faces = mesh.reference.n_faces();
  return face_vertices(mesh, static_cast<int>(link / n_faces), static_cast<int>(link % n_faces));
}

void join_direction(CoarseMesh &mesh, int d) {
  Point shift{};
  shift[d] = mesh.upper[d] - mesh.lower[d];
  connect_periodic(mesh, shift);
  remember(mesh.periods, shift);
  bool joined = false;
  bool left_over = false;
  for (const double end : {mesh.lower[d], mesh.upper[d]}) {
    const auto at_end = [&](int v) {
      return std::abs(mesh.vertices[v][d] - end) < 1e-9 * shift[d];
    };
    for (std::size_t i = 0; i < mesh.links.size(); ++i)
      if (ranges::all_of(vertices_at(mesh, i), at_end))
        (mesh.links[i].periodic ? joined : left_over) = true;
  }
  if (left_over || !joined)
    throw input_error("Periodic = {0} needs matching faces at the least and the greatest {0}",
                      "xyz"[d]);
}

/// Joins what $Periodic pairs, where that is no mere copy of one side's mesh to another.
class FilePeriods {
public:
  FilePeriods(CoarseMesh &coarse, const FaceGroups &of_faces, const PeriodChoice &wanted)
      : mesh(coarse), face_groups(of_faces), choice(wanted) {}

  void join(const std::vector<GmshFile::Period> &periods) {
    std::vector<Point> tried;
    for (const GmshFile::Period &period : periods) {
      if (!period.refusal.empty() && (choice.trusts_file || !has_condition(period.groups)))
        throw InputError(period.refusal + ". If that only copies a mesh, set Mesh/Periodic = none");
      if (period.refusal.empty() && remember(tried, period.translation))
        join_all_by(period.translation, periods);
    }
    if (!tried.empty() && n_pairs == 0)
      throw InputError("the faces that $Periodic joins do not match. If it only copies a mesh, set "
                       "Mesh/Periodic = none");
  }

private:
  void join_all_by(const Point &shift, const std::vector<GmshFile::Period> &periods) {
    const Links at_start = mesh.links;
    for (const GmshFile::Period &period : periods) {
      if (!period.refusal.empty() || !is_same_period(shift, period.translation))
        continue;
      const Links before = mesh.links;
      n_pairs += connect_periodic(mesh, period.translation, period.vertices);
      const std::vector<std::size_t> added = joined_since(before);
      if (!choice.trusts_file &&
          ranges::any_of(added, [&](std::size_t link) { return has_condition(groups_at(link)); }))
        undo(before, "sides that have a condition");
    }
    if (!choice.trusts_file && splits_a_side(joined_since(at_start)))
      undo(at_start, "only a part of a side");
    if (joined_since(at_start).empty())
      return;
    if (remember(mesh.periods, shift) && choice.has_condition_for_all && !choice.trusts_file)
      mesh.warnings.push_back(fmt::format(
          "$Periodic joins two sides {} apart, so the condition for \"all\" does not hold on them. "
          "If it only copies a mesh, set Mesh/Periodic = none. If not, set Mesh/Periodic = file",
          point_text(shift, mesh.reference.dim)));
  }

  void undo(const Links &before, const std::string &what) {
    mesh.links = before;
    const std::string note = "$Periodic pairs " + what + ", and those faces are not joined";
    if (mesh.note.find(note) == std::string::npos)
      mesh.note += (mesh.note.empty() ? "" : "; ") + note;
  }

  std::vector<std::size_t> joined_since(const Links &before) const {
    std::vector<std::size_t> added;
    for (std::size_t i = 0; i < before.size(); ++i)
      if (mesh.links[i].periodic && !before[i].periodic)
        added.push_back(i);
    return added;
  }

  std::vector<Group> groups_at(std::size_t link) const {
    const auto found = face_groups.find(face_key(vertices_at(mesh, link)));
    return found == face_groups.end() ? std::vector<Group>() : found->second;
  }

  bool has_condition(const std::vector<Group> &groups) const {
    return ranges::any_of(groups, [&](const Group &group) {
      return choice.names_with_condition.count(folded(group.label())) > 0 ||
             choice.names_with_condition.count(std::to_string(group.number)) > 0;
    });
  }

  /// Whether a free face continues a joined one: in its plane, and in the same groups.
  bool splits_a_side(const std::vector<std::size_t> &added) const {
    std::multimap<int, std::size_t> at_vertex;
    for (const std::size_t link : added)
      for (const int v : vertices_at(mesh, link))
        at_vertex.emplace(v, link);
    for (std::size_t free = 0; free < mesh.links.size() && mesh.reference.dim > 1; ++free)
      if (mesh.links[free].neighbor < 0)
        for (const int v : vertices_at(mesh, free))
          for (auto [entry, end] = at_vertex.equal_range(v); entry != end; ++entry)
            if (continues(free, entry->second))
              return true;
    return false;
  }

  bool continues(std::size_t free, std::size_t link) const {
    const FaceVertices face = vertices_at(mesh, link);
    const Point &origin = mesh.vertices[face[0]];
    Mat<double> edges{{mesh.vertices[face[1]] - origin, {0, 0, 1}, {}}};
    if (mesh.reference.dim == 3)
      edges[1] = mesh.vertices[face[2]] - origin;
    for (const int v : vertices_at(mesh, free)) {
      edges[2] = mesh.vertices[v] - origin;
      if (std::abs(determinant(edges)) > 1e-6 * norm(edges[0]) * norm(edges[1]) * norm(edges[2]))
        return false;
    }
    const std::vector<Group> a = groups_at(free);
    const std::vector<Group> b = groups_at(link);
    return std::is_permutation(a.begin(), a.end(), b.begin(), b.end());
  }

  CoarseMesh &mesh;
  const FaceGroups &face_groups;
  const PeriodChoice &choice;
  int n_pairs = 0;
};

} // namespace

void join_periods(CoarseMesh &mesh, const std::vector<GmshFile::Period> &of_file,
                  const FaceGroups &groups, const PeriodChoice &choice) {
  if (choice.trusts_file && of_file.empty())
    throw InputError("Periodic = file needs a section $Periodic");
  // A period that the key repeats is meant.
  for (const GmshFile::Period &period : of_file)
    for (int d = 0; d < mesh.reference.dim; ++d)
      if (const Point &shift = period.translation;
          choice.directions[d] && std::abs(shift[d]) > (1 - 1e-9) * norm(shift))
        remember(mesh.periods, shift);
  if (!choice.ignores_file)
    FilePeriods(mesh, groups, choice).join(of_file);
  for (int d = 0; d < mesh.reference.dim; ++d)
    if (choice.directions[d])
      join_direction(mesh, d);
}

} // namespace plume
