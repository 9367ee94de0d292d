#include <plume/base/formula/block_symbols.h>
#include <plume/fem/problem/reading.h>

namespace plume {

void require_exact(const ProblemInput &input, const Expressions &formulas, const Key &key) {
  const KeyReader &reader = input.reader;
  if (input.exact.count(Variable::u) == 0)
    reader.fail(key, "this needs Problem/Exact solution");
  if (!fields_named_by(formulas).empty())
    reader.fail(key, "the Flow has no exact solution to derive this from. Write it out");
  for (const int j : species_in(formulas))
    if (input.exact.count(Expression::species(j)) == 0)
      reader.fail(key, "this needs an Exact solution for the species " +
                           reader.species()[species_of(j)]);
}

const std::vector<int> &parts_of_region(const KeyReader &reader, const Key &key,
                                        const Grouping &regions, const std::string &name) {
  const int group = regions.find(trimmed(replaced(name, "\"", "")));
  if (group < 0)
    reader.fail(key, "there is no region \"{}\". The mesh has: {}", name, joined(regions.labels()));
  return regions.parts_in(group);
}

Expression with_regions(const KeyReader &reader, Expression formula, const Key &by_region,
                        const Grouping &regions, const ParseFormula &parse) {
  Claims claims(reader, regions, "region");
  claims.add(by_region, reader.entries(by_region));
  for (int part = 0; part < regions.n_parts(); ++part)
    if (const auto &claim = claims.of(part))
      formula = in_region(part, parse(by_region, claim->value), formula);
  return formula;
}

} // namespace plume
