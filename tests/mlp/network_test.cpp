#include <cmath>

#include <catch2/catch.hpp>
#include <fmt/core.h>
#include <xxhash.h>

#include "mlp/learner.h"
#include "policies/random.h"

namespace tollgate::mlp {

namespace {

using Catch::Contains;

Weights random_weights(const Layout& layout) {
  policies::Random random(3);
  Weights weights(layout.weight_count());
  for (float& weight : weights) weight = static_cast<float>(random.normal() / 2);
  return weights;
}

Layout tiny() {
  return {.purpose = "tiny", .widths = {2, 1}};
}

/// A file for `tiny` with a true checksum.
std::string file_of(std::string_view values) {
  const std::string text = fmt::format("tollgate-weights 1\ntiny 2/1\n{}\n", values);
  return fmt::format("{}checksum {:016x}\n", text, XXH64(text.data(), text.size(), 0));
}

}  // namespace

TEST_CASE("a network gives what its weights work out to") {
  const Weights weights = {1, 2, -3, 1, 0.5F, 0, 2, 7, -1};
  const std::vector<float> inputs = {1, -0.25F};
  // The hidden sums are 1 and -3.25.
  Network rectifier({.widths = {2, 2, 1}, .activation = Activation::rectifier}, weights);
  CHECK(rectifier.evaluate(inputs).front() == 1);

  const auto squash = [](double sum) { return 1 / (1 + std::exp(-sum)); };
  Network sigmoid({.widths = {2, 2, 1}, .activation = Activation::sigmoid}, weights);
  CHECK(sigmoid.evaluate(inputs).front() == Approx(squash(2 * squash(1) + 7 * squash(-3.25) - 1)));
}

TEST_CASE("back-propagation agrees with finite differences") {
  const Layout layout{.widths = {3, 5, 4, 2},
                      .activation = GENERATE(Activation::sigmoid, Activation::rectifier)};
  Network network(layout, random_weights(layout));
  const std::vector<float> inputs = {0.3F, -1, 0.8F};
  const std::vector<float> by_output = {1, -2};
  const auto loss = [&] {
    const auto outputs = network.evaluate(inputs);
    return outputs[0] - (2 * outputs[1]);
  };
  const float before = loss();
  std::vector<float> gradient(layout.weight_count());
  network.add_gradient(inputs, by_output, gradient);

  constexpr float nudge = 1e-3F;
  for (std::size_t index = 0; index < gradient.size(); ++index) {
    float& weight = network.adjustable_weights()[index];
    const float original = std::exchange(weight, weight + nudge);
    CHECK(gradient[index] == Approx((loss() - before) / nudge).margin(2e-3));
    weight = original;
  }
}

TEST_CASE("a learner finds a function that is not linear") {
  const Layout layout{.widths = {2, 16, 1}, .activation = Activation::rectifier};
  Learner learner(layout, random_weights(layout), {.rate = 0.01F, .batch = 8, .averaging = 0.05F});
  policies::Random random(1);
  for (int example = 0; example < 10'000; ++example) {
    const std::array inputs = {static_cast<float>(random.normal()),
                               static_cast<float>(random.normal())};
    const float error = learner.attempt(inputs).front() - std::abs(inputs[0] - inputs[1]);
    learner.correct(inputs, {&error, 1});
  }
  CHECK(learner.predict(std::array{1.0F, -1.0F}).front() == Approx(2).margin(0.1));
  CHECK(learner.predict(std::array{0.0F, 1.0F}).front() == Approx(1).margin(0.1));
}

TEST_CASE("weights come back from their file exactly, and equal ones take no room") {
  const Layout layout{.purpose = "wide", .widths = {1000, 2}};
  Weights weights = random_weights(layout);
  CHECK(decode(layout, encode(layout, weights)) == weights);
  std::fill(weights.begin() + 1, weights.end() - 1, 1e-7F);
  CHECK(decode(layout, encode(layout, weights)) == weights);
  CHECK(encode(layout, weights).size() < 120);
}

TEST_CASE("a weights file that is cut or altered anywhere is refused") {
  const std::string text = encode(tiny(), {1, 2, 3});
  for (std::size_t index = 0; index < text.size(); ++index) {
    CHECK_THROWS_AS(decode(tiny(), text.substr(0, index)), Error);
    std::string altered = text;
    altered[index] ^= 1;
    CHECK_THROWS_AS(decode(tiny(), altered), Error);
  }
}

TEST_CASE("the error says what is wrong with a weights file") {
  CHECK(decode(tiny(), file_of("0.5*2 -1")) == Weights{0.5F, 0.5F, -1});
  CHECK_THROWS_WITH(decode(tiny(), "PK\3\4"), Contains("not a Tollgate weights file"));
  CHECK_THROWS_WITH(decode(tiny(), "tollgate-weights 2\nnew\n"), Contains("version 1"));
  CHECK_THROWS_WITH(decode({.purpose = "other", .widths = {2, 1}}, file_of("1 2 3")),
                    Contains("another network"));
  CHECK_THROWS_WITH(decode(tiny(), file_of("1 2")), Contains("too few"));
  CHECK_THROWS_WITH(decode(tiny(), file_of("1*99999999999")), Contains("too many"));
  CHECK_THROWS_WITH(decode(tiny(), file_of("1 nan 3")), Contains("out of range"));
  CHECK_THROWS_WITH(decode(tiny(), file_of("1 two 3")), Contains("not a number"));
}

}  // namespace tollgate::mlp
