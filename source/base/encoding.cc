#include <plume/base/text.h>

#include <boost/locale/utf.hpp>

namespace plume {
namespace {

using CodePoints = std::u32string;
using Utf8 = boost::locale::utf::utf_traits<char>;

/// UTF-16 or UTF-32, by the size of a unit.
CodePoints from_wide(const std::string &bytes, std::size_t size, bool big_endian) {
  CodePoints text;
  for (std::size_t i = 0; i + size <= bytes.size(); i += size) {
    char32_t unit = 0;
    for (std::size_t j = 0; j < size; ++j)
      unit = unit << 8U | static_cast<unsigned char>(bytes[i + (big_endian ? j : size - 1 - j)]);
    if (unit >> 10U == 0x37 && !text.empty() && text.back() >> 10U == 0x36)
      text.back() = 0x10000 + ((text.back() & 0x3ffU) << 10U | (unit & 0x3ffU));
    else
      text += unit;
  }
  return text;
}

/// A byte that is no part of valid UTF-8 counts as Latin-1.
CodePoints from_narrow(const std::string &bytes) {
  CodePoints text;
  for (auto at = bytes.begin(); at != bytes.end();) {
    auto next = at;
    const char32_t code = Utf8::decode(next, bytes.end());
    const bool is_valid = boost::locale::utf::is_valid_codepoint(code);
    text += is_valid ? code : static_cast<unsigned char>(*at);
    at = is_valid ? next : at + 1;
  }
  return text;
}

CodePoints decode(const std::string &bytes) {
  const auto starts = [&](std::string_view mark) {
    return bytes.compare(0, mark.size(), mark) == 0;
  };
  const auto is_zero = [&](std::size_t i) { return i < bytes.size() && bytes[i] == 0; };
  if (is_zero(0) && is_zero(1))
    return from_wide(bytes, 4, true);
  if (is_zero(2) && is_zero(3))
    return from_wide(bytes, 4, false);
  if (starts("\xfe\xff") || is_zero(0))
    return from_wide(bytes, 2, true);
  return starts("\xff\xfe") || is_zero(1) ? from_wide(bytes, 2, false) : from_narrow(bytes);
}

} // namespace

bool is_wide_text(const std::string &bytes) {
  return bytes.substr(0, 4).find('\0') != std::string::npos;
}

std::string clean_text(const std::string &bytes, bool keeps_tabs) {
  const std::vector<std::pair<CodePoints, std::string>> replacements{
      {U"\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad\x1a", ""},
      {U"\t\f\v\u00a0\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000",
       " "},
      {U"\r\u2028\u2029", "\n"},
      {U"\u2010\u2011\u2012\u2013\u2014\u2212", "-"},
      {U"\u00d7\u00b7\u22c5\u2217", "*"},
      {U"\u201c\u201d", "\""},
      {U"\u03c0", "pi"}};
  const CodePoints codes = decode(bytes);
  std::string text;
  for (std::size_t i = 0; i < codes.size(); ++i) {
    if (codes[i] == U'\r' && codes[i + 1] == U'\n')
      continue;
    const bool is_plain =
        (codes[i] >= U' ' && codes[i] < 0x7f) || (keeps_tabs && codes[i] == U'\t');
    auto found = is_plain ? replacements.end() : replacements.begin();
    while (found != replacements.end() && found->first.find(codes[i]) == CodePoints::npos)
      ++found;
    if (found != replacements.end())
      text += found->second;
    else
      Utf8::encode(codes[i], std::back_inserter(text));
  }
  return text;
}

} // namespace plume
