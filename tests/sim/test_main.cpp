#include <gtest/gtest.h>
#include <spdlog/spdlog.h>

int main(int count, char** arguments) {
    // Hours of autorate's decisions would bury any failure.
    spdlog::set_level(spdlog::level::err);
    ::testing::InitGoogleTest(&count, arguments);
    return RUN_ALL_TESTS();
}
