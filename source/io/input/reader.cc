#include <plume/io/input/reader.h>

#include <plume/io/input/read_problem.h>

namespace plume {

namespace keys {
const Key dimension{"Dimension", "2", "The number of space dimensions: 1, 2 or 3."};
} // namespace keys

Reader::Reader(const Parameters &source, Supplied from_caller, std::size_t run)
    : KeyReader(source), supplied(std::move(from_caller)) {
  read_constants(run);
  dim = static_cast<int>(integer(keys::dimension, 1, 3));
  space = bit(static_cast<Variable>(dim)) - 1;
  space_time = space | bit(Variable::t);
  read_data_files();
  name_data();
  read_species();
  name_flow();
  name_results();
  read_definitions(0);
}

Reader::Reader(const Reader &whole, std::size_t number)
    : KeyReader(whole, number), supplied(whole.supplied) {
  read_definitions(static_cast<int>(number));
}

void Reader::name_flow() {
  if (!has_flow(parameters))
    return;
  using Kind = FieldSymbol::Kind;
  const auto add = [&](const std::string &name, const FieldSymbol &symbol) {
    if (!symbols.emplace(name, symbol(0.)).second)
      fail(is_empty(keys::conductivity) ? keys::wells : keys::conductivity,
           "with a Flow, \"{}\" cannot name a constant, a species or data", name);
  };
  add("head", {Kind::head});
  for (int d = 0; d < dim; ++d) {
    add(fmt::format("q_{}", "xyz"[d]), {Kind::flux, d});
    add(fmt::format("grad_{}(head)", "xyz"[d]), {Kind::head_gradient, d});
  }
}

void Reader::name_results() {
  for (const Key *key : {&keys::results, &keys::scalars})
    for (const auto &[names, value] : entries(*key)) {
      const auto symbol = numbers[names[0]] = std::make_shared<NumberSymbol>();
      if (names.size() > 1 || names[0] == "time")
        fail(*key, "\"{}\" cannot name a result", joined(names));
      // A result such as `sum` may hide a function.
      if (named_functions().count(folded(names[0])) == 0 ||
          !symbols.emplace(names[0], symbol_of(symbol)).second)
        add_name(*key, names[0], symbol_of(symbol));
    }
}

} // namespace plume
