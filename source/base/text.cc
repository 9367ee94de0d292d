#include <plume/base/text.h>

#include <boost/algorithm/string.hpp>
#include <boost/algorithm/string/trim_all.hpp>

namespace plume {
namespace {

std::size_t edit_distance(const std::string &a, const std::string &b) {
  std::vector<std::size_t> row(b.size() + 1);
  ranges::iota(row, 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 0; j < b.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j] ? 0 : 1);
      diagonal = row[j + 1];
      row[j + 1] = std::min({replaced, row[j] + 1, row[j + 1] + 1});
    }
  }
  return row.back();
}

} // namespace

std::string trimmed(const std::string &text) {
  return boost::trim_copy(text, std::locale::classic());
}

std::string folded(const std::string &text) {
  const std::locale &plain = std::locale::classic();
  return boost::to_lower_copy(boost::trim_fill_copy_if(text, " ", boost::is_space(plain)), plain);
}

std::vector<std::string> split(const std::string &text, char separator) {
  if (trimmed(text).empty())
    return {};
  std::vector<std::string> pieces(1);
  int depth = 0;
  bool quoted = false;
  for (const char c : text) {
    quoted = quoted != (c == '"');
    if (!quoted)
      depth += static_cast<int>(c == '(') - static_cast<int>(c == ')');
    if (c == separator && depth <= 0 && !quoted)
      pieces.emplace_back();
    else
      pieces.back() += c;
  }
  for (std::string &piece : pieces)
    piece = trimmed(piece);
  return pieces;
}

std::string joined(const std::vector<std::string> &pieces, const std::string &separator) {
  return boost::join(pieces, separator);
}

std::string replaced(std::string text, const std::string &from, const std::string &to) {
  boost::replace_all(text, from, to);
  return text;
}

std::string nearest(const std::string &word, const std::vector<std::string> &candidates) {
  const std::string target = folded(word.substr(0, 100));
  const auto best = ranges::min_element(candidates, [&](const auto &a, const auto &b) {
    return edit_distance(target, folded(a)) < edit_distance(target, folded(b));
  });
  return best == candidates.end() ? "" : *best;
}

} // namespace plume
