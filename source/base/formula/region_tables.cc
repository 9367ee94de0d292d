#include <plume/base/formula/calculus.h>
#include <plume/base/formula/coefficient.h>

namespace plume {
namespace {

/// A shorter chain is cheaper as it is.
constexpr std::size_t least_regions = 8;

/// A number for each region, and -1 for the others. The last argument is the region.
class RegionTable : public Coefficient {
public:
  explicit RegionTable(std::vector<double> by_region) : values(std::move(by_region)) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    for (int i = 0; i < n; ++i) {
      const auto region = static_cast<std::size_t>(arguments[3][i]);
      result[i] = region < values.size() ? values[region] : -1;
    }
  }

private:
  const std::vector<double> values;
};

Expression table_of(const std::vector<int> &regions, const std::vector<double> &values,
                    double elsewhere) {
  std::vector<double> all(*ranges::max_element(regions) + 1, elsewhere);
  for (std::size_t k = 0; k < regions.size(); ++k)
    all[regions[k]] = values[k];
  return {std::make_shared<RegionTable>(all), {0., 0., 0., Variable::region}};
}

class Tabulator {
public:
  Expression operator()(const Expression &e) {
    if (!e.depends_on(Variable::region) || e.arguments().empty())
      return e;
    if (const auto known = done.find(e); known != done.end())
      return known->second;
    std::map<int, Expression> branches;
    Expression rest = e;
    for (; is_branch(rest); rest = Expression(rest.arguments()[2]))
      branches.emplace(rest.arguments()[0].arguments()[1].value().hi, rest.arguments()[1]);
    if (branches.size() >= least_regions)
      return done[e] = by_shapes(branches, (*this)(rest));
    const Expressions parts = ranges::mapped(e.arguments(), std::ref(*this));
    return done[e] = parts == e.arguments() ? e : e.with_arguments(parts);
  }

private:
  static bool is_branch(const Expression &e) {
    if (e.op() != Op::choose || e.arguments()[0].op() != Op::equal)
      return false;
    const Expressions &sides = e.arguments()[0].arguments();
    return sides[0] == Variable::region && sides[1].is_constant();
  }

  /// Formulas that differ only in their numbers have one shape.
  int shape_of(const Expression &e) {
    if (e.is_constant())
      return 0;
    if (const auto known = shapes.find(e); known != shapes.end())
      return known->second;
    const std::vector<int> parts =
        ranges::mapped(e.arguments(), [&](const Expression &a) { return shape_of(a); });
    // A part that chooses by the region itself is a shape of its own.
    const Expression leaf = parts.empty() || e.depends_on(Variable::region) ? e : 0.;
    return shapes[e] =
               numbers.try_emplace({e.op(), e.coefficient(), leaf, parts}, int_size(numbers) + 1)
                   .first->second;
  }

  Expression joined(const std::vector<int> &regions, const Expressions &alike,
                    std::map<Expressions, Expression> &met) {
    if (ranges::count(alike, alike[0]) == int_size(alike))
      return (*this)(alike[0]);
    if (const auto known = met.find(alike); known != met.end())
      return known->second;
    if (alike[0].is_constant()) {
      const auto values = ranges::mapped(alike, [](const auto &one) { return one.value().hi; });
      return met[alike] = table_of(regions, values, values[0]);
    }
    Expressions parts;
    for (std::size_t a = 0; a < alike[0].arguments().size(); ++a) {
      const auto argument = [a](const Expression &one) { return one.arguments()[a]; };
      parts.push_back(joined(regions, ranges::mapped(alike, argument), met));
    }
    return met[alike] = alike[0].with_arguments(parts);
  }

  Expression by_shapes(const std::map<int, Expression> &branches, Expression rest) {
    std::map<int, std::pair<std::vector<int>, Expressions>> groups;
    std::vector<int> regions;
    std::vector<double> own_shapes;
    for (const auto &[region, branch] : branches) {
      auto &[members, alike] = groups[shape_of(branch)];
      members.push_back(regions.emplace_back(region));
      alike.push_back(branch);
      own_shapes.push_back(shape_of(branch));
    }
    const Expression shape = table_of(regions, own_shapes, -1);
    for (const auto &[number, group] : groups) {
      std::map<Expressions, Expression> met;
      rest = choose(call(Op::equal, shape, double(number)), joined(group.first, group.second, met),
                    rest);
    }
    return rest;
  }

  std::map<Expression, Expression> done;
  std::map<Expression, int> shapes;
  std::map<std::tuple<Op, const Coefficient *, Expression, std::vector<int>>, int> numbers;
};

} // namespace

Expressions with_region_tables(const Expressions &formulas) {
  Tabulator tabulated;
  return ranges::mapped(formulas, std::ref(tabulated));
}

} // namespace plume
