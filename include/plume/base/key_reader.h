#pragma once

#include <plume/base/formula/parser.h>
#include <plume/base/parameters.h>
#include <plume/base/tensor.h>

namespace plume {

/// Turns the text of keys into numbers and formulas. Each mistake is an InputError that names its
/// key. Where a function takes `text`, that is a part of the key's value.
class KeyReader {
public:
  /// For one instance of a repeated section, as the species of that reader sees it.
  KeyReader(const KeyReader &whole, const std::string &instance);

  /// Whether the input has given this name to something.
  bool defines(const std::string &name) const { return symbols.count(name) != 0; }
  /// The names in Problem/Species. The one species u has none.
  const std::vector<std::string> &species() const { return species_names; }

  const std::string &text(const Key &key) const { return parameters.get(key); }
  bool is_empty(const Key &key) const { return text(key).empty(); }
  /// Ignores letter case.
  bool says(const Key &key, const std::string &word) const { return folded(text(key)) == word; }
  [[noreturn]] void fail(const Key &key, const std::string &cause) const {
    parameters.fail(key, cause);
  }
  template <class Value, class... More>
  [[noreturn]] void fail(const Key &key, fmt::format_string<Value, More...> text, Value &&value,
                         More &&...more) const {
    fail(key, fmt::format(text, std::forward<Value>(value), std::forward<More>(more)...));
  }

  /// Returns what `work` does, and puts the key before the message of its InputError.
  template <class Work>
  auto naming(const Key &key, const Work &work) const {
    try {
      return work();
    } catch (const InputError &error) {
      fail(key, error.what());
    }
  }

  template <class Value>
  Value choice(const Choice<Value> &key) const {
    return key.value_of(text(key));
  }

  /// It may also use the names in `more`.
  Expression formula(const Key &key, const std::string &text, Variables variables,
                     const Symbols &more = {}) const;
  Expression formula(const Key &key, Variables variables) const {
    return formula(key, text(key), variables);
  }
  /// Separated by semicolons. One formula with the name of a vector stands for all components.
  Expressions formulas(const Key &key, const std::string &text, Variables variables) const;

  Quad number(const Key &key, const std::string &text) const;
  Quad number(const Key &key) const { return number(key, text(key)); }
  double positive(const Key &key) const;
  long integer(const Key &key, const std::string &text, long least, long greatest) const;
  long integer(const Key &key, long least, long greatest) const {
    return integer(key, text(key), least, greatest);
  }

  /// One piece for each direction, separated by commas. If `one_serves_all`, one is enough.
  std::vector<std::string> components(const Key &key, const std::string &text,
                                      bool one_serves_all) const;
  /// Separated by semicolons.
  std::vector<Point> points(const Key &key) const;

  /// "position: value; position: value".
  std::vector<std::pair<std::string, std::string>> point_entries(const Key &key) const;

  struct Entry {
    std::vector<std::string> names;
    std::string value;
  };
  /// "names: value; names: value". A piece without names continues the value before it.
  std::vector<Entry> entries(const Key &key) const;

  /// Those of a species.
  const std::shared_ptr<const Parameters> own_parameters;
  const Parameters &parameters;
  /// For a species, the reader of the common sections; else null.
  const KeyReader *const common = nullptr;
  /// The seeds of the constants that a run has no tangents for, such as those of the geometry.
  const std::shared_ptr<std::set<int>> untraced = std::make_shared<std::set<int>>();
  void cannot_trace(const Expressions &formulas) const {
    for (const Expression &formula : formulas)
      untraced->insert(formula.seeds().begin(), formula.seeds().end());
  }
  /// Each formula in t that has been read, with its key.
  using Timed = std::vector<std::pair<const Key *, Expression>>;
  const std::shared_ptr<Timed> timed = std::make_shared<Timed>();
  int dim = 3;
  /// The coordinates of this dimension, and those with t.
  Variables space = 0;
  Variables space_time = 0;

protected:
  explicit KeyReader(const Parameters &source) : parameters(source) {}
  /// For the keys of one species. The whole must outlive it.
  KeyReader(const KeyReader &whole, std::size_t number);

  Expression parse(const Key &key, const std::string &text, const Symbols &more,
                   Variables variables) const;

  Symbols symbols;
  /// The names of the data that have several components.
  std::map<std::string, Expressions> vectors;
  std::vector<std::string> species_names;
};

} // namespace plume
