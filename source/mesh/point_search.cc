#include <plume/base/formula/coefficient.h>
#include <plume/mesh/box_tree.h>
#include <plume/mesh/point_search.h>

namespace plume {
namespace {

class CellValues : public Coefficient {
public:
  CellValues(const std::map<Point, double> &by_centre, double otherwise)
      : centres(by_centre.begin(), by_centre.end()), elsewhere(otherwise) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    const auto centre = [&](int i) {
      return Point{arguments[0][i], arguments[1][i], arguments[2][i]};
    };
    for (int i = 0; i < n; ++i)
      if (i >= lanes && centre(i) == centre(i - lanes)) {
        result[i] = result[i - lanes];
      } else {
        const auto found = ranges::lower_bound(centres, std::pair(centre(i), -HUGE_VAL));
        result[i] = found != centres.end() && found->first == centre(i) ? found->second : elsewhere;
      }
  }

private:
  std::vector<std::pair<Point, double>> centres;
  double elsewhere;
};

/// Its last argument is the number of the piece, or -1.
class CellPieces : public Coefficient {
public:
  CellPieces(const PiecesByCell &by_centre, const Interval &bounds)
      : pieces(ranges::mapped(by_centre, &PiecesByCell::value_type::second)), values(bounds) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    for (int i = 0; i < n; ++i)
      result[i] = arguments[3][i] < 0 ? 0
                                      : pieces[static_cast<std::size_t>(arguments[3][i])](
                                            {arguments[0][i], arguments[1][i], arguments[2][i]});
  }
  Interval range(const Box & /*box*/) const override { return values; }
  Expression slope(int /*argument*/, const Expression & /*self*/) const override { return 0.; }

private:
  std::vector<PiecesByCell::mapped_type> pieces;
  Interval values;
};

} // namespace

PointSearch::PointSearch(const Mesh &mesh, const std::vector<Point> &points,
                         const std::vector<bool> &regions)
    : counts(points.size()) {
  if (points.empty())
    return;
  const BoxTree tree(ranges::mapped(points, [](const Point &x) { return BoundingBox{x, x}; }));
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    for (const int p : tree.meeting(bounding_box(mesh.reference, mesh.geometry(cell))))
      if (const auto x = mesh.geometry(cell).pull_back(points[p]);
          x && distance_outside(mesh.reference, *x) < 1e-9 &&
          (regions.empty() || regions[mesh.region(cell)])) {
        hits.emplace_back(p, cell);
        ++counts[p];
      }
  mesh.comm.sum(counts.data(), int_size(counts));
}

Expression cell_values(const std::map<Point, double> &by_centre, double elsewhere) {
  return {std::make_shared<CellValues>(by_centre, elsewhere),
          {Variable::cx, Variable::cy, Variable::cz, 0.}};
}

Expression cell_pieces(const PiecesByCell &pieces, const Interval &range,
                       const Expression &elsewhere) {
  std::map<Point, double> numbers;
  for (const auto &piece : pieces)
    numbers.emplace(piece.first, numbers.size());
  const Expression number = cell_values(numbers, -1);
  return choose(call(Op::less, number, 0.), elsewhere,
                {std::make_shared<CellPieces>(pieces, range),
                 {Variable::x, Variable::y, Variable::z, number}});
}

Expression cell_number(const Mesh &mesh) {
  std::map<Point, double> numbers;
  for (int cell = 0; cell < mesh.n_cells(); ++cell)
    numbers.emplace(mesh.centre(cell), cell);
  return cell_values(numbers, -1);
}

} // namespace plume
