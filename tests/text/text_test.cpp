#include "cakewire/text/text.hpp"

#include "cakewire/text/names.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

TEST(Text, OneAccentIsEnoughToTellUtf8FromWindows1252) {
    std::string prose;
    for (int line = 0; line < 2000; ++line)
        prose += "// This is the line of the house, and it is shaped in the box.\n";
    const std::map<std::string, std::string> in_utf8{{"Andr\xe9", "André"},
                                                     {"M\xfcller\n", "Müller\n"},
                                                     {"O\x92Neill, 5 \x80", "O’Neill, 5 €"},
                                                     {"\xd8y", "Øy"},
                                                     {"1;2;3;\xfc;4;5;6;7", "1;2;3;ü;4;5;6;7"}};
    for (const std::string& before : {std::string{}, prose}) {
        for (const auto& [code_page, utf8] : in_utf8) {
            EXPECT_EQ(text::decode_text(before + code_page).substr(before.size()), utf8);
            EXPECT_EQ(text::decode_text(before + utf8).substr(before.size()), utf8);
        }
    }
}

TEST(Text, AFileThatHasBothReadsWhole) {
    EXPECT_EQ(text::decode_text("// Caf\xe9\n\"Łódź\" M\xfcller"), "// Café\n\"Łódź\" Müller");
}

TEST(Text, JunkIsRefusedPastALimit) {
    EXPECT_THAT(refusal([] { text::decode_text(std::string(8'000'001, '\xff').append(8'000'000, '\xe9')); }),
                HasSubstr("not Unicode"));
}

TEST(Text, WideTextReadsWithOrWithoutItsMark) {
    for (const std::u16string_view wide : {u"\ufeff{\"Łódź\": 1}\r\n", u"{\"Łódź\": 1}\r\n"}) {
        std::array<std::string, 4> ways;
        for (const char16_t unit : wide) {
            const auto low = static_cast<char>(unit & 0xffU);
            const auto high = static_cast<char>(unit >> 8U);
            ways[0] += {low, high};
            ways[1] += {high, low};
            ways[2] += {low, high, 0, 0};
            ways[3] += {0, 0, high, low};
        }
        for (const std::string& bytes : ways) EXPECT_EQ(text::decode_text(bytes), "{\"Łódź\": 1}\n");
    }
}

TEST(Text, TheShortestTextsStayAsTheyAre) {
    for (const char* plain : {"", "a", "{}", "\n", "[1]", "東京"}) EXPECT_EQ(text::decode_text(plain), plain);
}

TEST(Text, LineEndsAndPaddingAreTidied) {
    EXPECT_EQ(text::decode_text("one\r\ntwo\rthree\n\x1a" + std::string(4096, '\0')), "one\ntwo\nthree\n");
}

TEST(Names, ASearchIgnoresCaseAndAccents) {
    EXPECT_EQ(text::folded("MÜLLER, Straße 5"), "muller, strasse 5");
    EXPECT_EQ(text::folded("ИВАН"), text::folded("иван"));
    EXPECT_EQ(text::folded("Flat 3"), "flat 3");
}

TEST(Names, TheySortAsInADictionary) {
    std::vector<std::string> names{"Zoe", "flat 10", "Émile", "anna", "flat 9", "Eva"};
    std::ranges::sort(names, text::name_order());
    EXPECT_THAT(names, ElementsAre("anna", "Émile", "Eva", "flat 9", "flat 10", "Zoe"));
}

}  // namespace cakewire::testing
