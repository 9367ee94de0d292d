#include <plume/solve/characteristic/upstream_cells.h>

namespace plume {

UpstreamCells::UpstreamCells(const Space<double> &functions, const Domain &whole,
                             const std::vector<BoundingBox> &wanted)
    : space(functions), domain(whole), sent(space.mesh.comm.size()) {
  const Mesh &mesh = space.mesh;
  std::vector<BoundingBox> own_boxes(mesh.n_owned);
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    own_boxes[cell] = bounding_box(mesh.reference, mesh.geometry(cell));
  own_tree = BoxTree(own_boxes);
  if (mesh.comm.size() == 1)
    return;

  // All ranks learn a few boxes around each one's cells, and ask only those that may have some.
  constexpr std::size_t n_covers = 8;
  const std::size_t n = own_boxes.size();
  std::vector<BoundingBox> covers(n_covers, n == 0 ? BoundingBox{Point{}, Point{}} : BoundingBox());
  for (std::size_t k = 0; k < n_covers; ++k)
    for (std::size_t cell = k * n / n_covers; cell * n_covers < (k + 1) * n; ++cell)
      for (const Point &corner : {own_boxes[cell].lower, own_boxes[cell].upper})
        covers[k].include(corner);
  const BoxTree directory(mesh.comm.gather(covers));
  std::vector<std::vector<BoundingBox>> questions(mesh.comm.size());
  for (const BoundingBox &box : wanted)
    for (const Point &shift : domain.shifts(box)) {
      int last_rank = -1;
      for (const int cover : directory.meeting(box.shifted(shift)))
        if (const int rank = cover / int(n_covers);
            std::exchange(last_rank, rank) != rank && rank != mesh.comm.rank())
          questions[rank].push_back(box.shifted(shift));
    }
  questions = mesh.comm.exchange(questions);

  std::vector<std::vector<CellId>> answers(questions.size());
  for (std::size_t rank = 0; rank < questions.size(); ++rank) {
    for (const BoundingBox &box : questions[rank])
      for (const int cell : own_tree.meeting(box))
        sent[rank].insert(cell);
    for (const int cell : sent[rank])
      answers[rank].push_back(mesh.cells[cell].id);
  }
  std::vector<BoundingBox> boxes;
  for (const std::vector<CellId> &ids : mesh.comm.exchange(answers))
    for (const CellId &id : ids)
      boxes.push_back(bounding_box(mesh.reference, imported.emplace_back(*mesh.coarse, id)));
  imported_tree = BoxTree(boxes);
}

std::vector<UpstreamCells::Near> UpstreamCells::near(const BoundingBox &box) const {
  std::vector<Near> found;
  found.reserve(std::size_t(1) << space.mesh.dim);
  const auto add = [&](int cell, const Point &shift, const CellGeometry<double> &geometry) {
    found.push_back({cell, shift, geometry, geometry.at(space.mesh.reference.centre)});
  };
  for (const Point &shift : domain.shifts(box)) {
    for (const int cell : own_tree.meeting(box.shifted(shift)))
      add(cell, shift, space.mesh.geometry(cell));
    for (const int index : imported_tree.meeting(box.shifted(shift)))
      add(space.mesh.n_owned + index, shift, imported[index]);
  }
  // An order that does not depend on the rank settles ties.
  const auto place = [&](const Near &cell) { return cell.centre.position - cell.shift; };
  ranges::sort(found, [&](const Near &a, const Near &b) { return place(a) < place(b); });
  return found;
}

std::optional<UpstreamCells::Place> UpstreamCells::locate(const std::vector<Near> &candidates,
                                                          const Point &x) const {
  // Newton's method is dear, so the linear guess at each centre says which cells to try.
  const ReferenceCell &reference = space.mesh.reference;
  std::vector<double> guesses(candidates.size());
  ranges::transform(candidates, guesses.begin(), [&](const Near &cell) {
    return distance_outside(reference,
                            reference.centre + cell.centre.inverse_jacobian *
                                                   (x + cell.shift - cell.centre.position));
  });
  std::optional<Place> best;
  double least = 1;
  for (std::size_t attempt = 0; attempt < std::min<std::size_t>(guesses.size(), 4) && least > 0;
       ++attempt) {
    const auto c = ranges::min_element(guesses) - guesses.begin();
    guesses[c] = HUGE_VAL;
    if (const auto found = candidates[c].geometry.pull_back(x + candidates[c].shift);
        found && distance_outside(reference, *found) < least) {
      least = distance_outside(reference, *found);
      best = {candidates[c].cell, *found};
    }
  }
  return best;
}

const std::vector<double> &
UpstreamCells::fetch(const std::vector<const Vector<double> *> &vectors) {
  const std::size_t n = vectors.size() * space.n;
  values.resize(space.mesh.n_owned * n);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    for (std::size_t v = 0; v < vectors.size(); ++v)
      space.read(*vectors[v], cell, &values[cell * n + v * space.n]);
  if (space.mesh.comm.size() == 1)
    return values;
  std::vector<std::vector<double>> messages(sent.size());
  for (std::size_t rank = 0; rank < sent.size(); ++rank)
    for (const int cell : sent[rank])
      messages[rank].insert(messages[rank].end(), &values[cell * n], &values[cell * n] + n);
  for (const std::vector<double> &message : space.mesh.comm.exchange(messages))
    ranges::push_back(values, message);
  return values;
}

} // namespace plume
