#include <plume/base/text.h>

#include <boost/locale/encoding_utf.hpp>

#include <iconv.h>

namespace plume {
namespace {

/// Without a byte-order mark, the zeros of an ASCII character at the start tell it.
const char *encoding_of(const std::string &bytes) {
  const auto is_zero = [&](std::size_t i) { return i < bytes.size() && bytes[i] == 0; };
  const std::string mark = bytes.substr(0, 2);
  return is_zero(0) && is_zero(1)           ? "UTF-32BE"
         : is_zero(2) && is_zero(3)         ? "UTF-32LE"
         : is_zero(0) || mark == "\xfe\xff" ? "UTF-16BE"
         : is_zero(1) || mark == "\xff\xfe" ? "UTF-16LE"
                                            : "UTF-8";
}

/// A byte that is not valid in the encoding counts as Latin-1.
std::wstring decode(std::string bytes) {
  iconv_t converter = iconv_open("WCHAR_T", encoding_of(bytes));
  if (reinterpret_cast<std::intptr_t>(converter) == -1)
    throw input_error("the C library cannot read text in {}. Save it as UTF-8", encoding_of(bytes));
  std::wstring text(bytes.size(), 0);
  char *from = bytes.data();
  std::size_t n_left = bytes.size();
  std::size_t n_done = 0;
  while (n_left > 0) {
    char *to = reinterpret_cast<char *>(&text[n_done]);
    std::size_t room = (text.size() - n_done) * sizeof(wchar_t);
    iconv(converter, &from, &n_left, &to, &room);
    n_done = text.size() - room / sizeof(wchar_t);
    if (n_left > 0) {
      text[n_done++] = static_cast<unsigned char>(*from++);
      --n_left;
    }
  }
  iconv_close(converter);
  text.resize(n_done);
  return text;
}

} // namespace

bool is_wide_text(const std::string &bytes) {
  return bytes.substr(0, 4).find('\0') != std::string::npos;
}

std::string clean_text(const std::string &bytes, bool keeps_tabs) {
  const std::vector<std::pair<std::wstring, std::wstring>> replacements{
      {L"\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad\x1a", L""},
      {L"\t\f\v\u00a0\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000",
       L" "},
      {L"\r\u2028\u2029", L"\n"},
      {L"\u2010\u2011\u2012\u2013\u2014\u2212", L"-"},
      {L"\u00d7\u00b7\u22c5\u2217", L"*"},
      {L"\u201c\u201d", L"\""},
      {L"\u03c0", L"pi"}};
  const std::wstring codes = decode(bytes);
  std::string text;
  for (std::size_t i = 0; i < codes.size(); ++i) {
    // The fullwidth forms repeat ASCII in its order.
    const wchar_t code =
        codes[i] >= L'\uff01' && codes[i] <= L'\uff5e' ? codes[i] - L'\uff01' + L'!' : codes[i];
    if ((code >= L' ' && code <= L'~') || code == L'\n' || (keeps_tabs && code == L'\t')) {
      text += static_cast<char>(code);
    } else if (code != L'\r' || codes[i + 1] != L'\n') {
      const auto found = ranges::find_if(
          replacements, [&](const auto &entry) { return ranges::contains(entry.first, code); });
      text += boost::locale::conv::utf_to_utf<char>(
          found != replacements.end() ? found->second : std::wstring{code});
    }
  }
  return text;
}

} // namespace plume
