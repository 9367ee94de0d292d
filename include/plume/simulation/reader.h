#pragma once

#include <plume/base/tensor.h>
#include <plume/formula/parser.h>
#include <plume/simulation/parameters.h>

namespace plume {

/// Turns the text of keys into numbers and formulas. Each mistake is an InputError that names its
/// key. Where a function takes `text`, that is a part of the key's value.
class Reader {
public:
  explicit Reader(const Parameters &source);

  const std::string &text(const std::string &key) const { return parameters.get(key); }
  bool is_empty(const std::string &key) const { return text(key).empty(); }
  /// Ignores letter case.
  bool says(const std::string &key, const std::string &word) const;
  [[noreturn]] void fail(const std::string &key, const std::string &cause) const {
    parameters.fail(key, cause);
  }

  template <class Enumeration = int>
  Enumeration choice(const std::string &key) const {
    return static_cast<Enumeration>(choice_index(key));
  }

  Expression formula(const std::string &key, const std::string &text, Variables variables) const;
  Expression formula(const std::string &key, Variables variables) const {
    return formula(key, text(key), variables);
  }
  /// Separated by semicolons.
  Expressions formulas(const std::string &key, const std::string &text, Variables variables) const;

  Quad number(const std::string &key, const std::string &text) const;
  Quad number(const std::string &key) const { return number(key, text(key)); }
  double positive(const std::string &key) const;
  long integer(const std::string &key, const std::string &text, long least, long greatest) const;
  long integer(const std::string &key, long least, long greatest) const {
    return integer(key, text(key), least, greatest);
  }

  /// One piece for each direction, separated by commas. If `one_serves_all`, one is enough.
  std::vector<std::string> components(const std::string &key, const std::string &text,
                                      bool one_serves_all) const;
  /// Separated by semicolons.
  std::vector<Point> points(const std::string &key) const;

  struct Entry {
    std::vector<std::string> names;
    std::string value;
  };
  /// "names: value; names: value". A piece without names continues the value before it.
  std::vector<Entry> entries(const std::string &key) const;

  const Parameters &parameters;
  int dim = 3;
  /// The coordinates of this dimension, and those with t.
  Variables space = 0;
  Variables space_time = 0;

private:
  int choice_index(const std::string &key) const;
  void read_constants();

  Symbols constants;
};

} // namespace plume
