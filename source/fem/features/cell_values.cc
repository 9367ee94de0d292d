#include <plume/fem/features/laminates.h>

namespace plume {
namespace {

class CellValues : public Coefficient {
public:
  explicit CellValues(std::map<Point, double> by_centre) : values(std::move(by_centre)) {}

  void evaluate(int n, const std::array<const double *, n_arguments> &arguments,
                double *result) const override {
    for (int i = 0; i < n; ++i) {
      const auto found = values.find({arguments[0][i], arguments[1][i], arguments[2][i]});
      result[i] = found == values.end() ? 0 : found->second;
    }
  }

private:
  std::map<Point, double> values;
};

} // namespace

Expression cell_values(std::map<Point, double> values) {
  return {std::make_shared<CellValues>(std::move(values)),
          {Variable::cx, Variable::cy, Variable::cz, 0.}};
}

} // namespace plume
