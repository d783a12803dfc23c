#include <catch2/catch.hpp>

#include "cost/host_pattern.h"
#include "cost/price_list.h"
#include "cost/providers.h"

namespace tollgate::cost {

TEST_CASE("a flat price gives the bill in the i-Cloud paper") {
  CHECK(Tariff::flat(0.1535).bill({.bytes = 190.43 * terabyte, .requests = 1e9}) ==
        Approx(29'933).margin(1));
}

TEST_CASE("tiers are marginal, and start from the baseline") {
  Tariff s3 = find_provider("aws-s3")->tariff;
  CHECK(s3.bill({.bytes = 100 * gigabyte}) == 0);
  CHECK(s3.bill({.bytes = 11 * terabyte, .requests = 1e6}) ==
        Approx(((10'240 - 100) * 0.09) + (1024 * 0.085) + 0.40));
  s3.baseline_bytes = 149 * terabyte;
  CHECK(s3.bill({.bytes = 2 * terabyte}) == Approx(1024 * (0.07 + 0.05)));
  CHECK(s3.rate().of(gigabyte) == Approx(0.07 + 0.40e-6));
}

TEST_CASE("a free allowance does not blind eviction") {
  CHECK(find_provider("aws-s3")->tariff.rate().per_byte * gigabyte == Approx(0.09));
  CHECK(find_provider("cloudflare-r2")->tariff.rate().of(gigabyte) == Approx(0.36e-6));
}

TEST_CASE("well-known hosts, and look-alikes") {
  const PriceList prices;
  const std::vector<std::pair<const char*, const char*>> cases = {
      {"s3.amazonaws.com", "aws-s3"},
      {"a.b.s3.eu-west-1.amazonaws.com.", "aws-s3"},
      {"b.s3.dualstack.us-east-2.amazonaws.com", "aws-s3"},
      {"b.s3-us-west-2.amazonaws.com", "aws-s3"},
      {"b.s3-accelerate.amazonaws.com", "aws-s3"},
      {"d1.cloudfront.net", "cloudfront"},
      {"b.storage.googleapis.com", "gcs"},
      {"a.blob.core.windows.net", "azure-blob"},
      {"a.r2.cloudflarestorage.com", "cloudflare-r2"},
      {"objectstorage.uk-london-1.oraclecloud.com", "oracle"},
      {"s3.us-west-000.backblazeb2.com", "backblaze-b2"},
      {"b.nyc3.digitaloceanspaces.com", "digitalocean-spaces"},
      {"ec2.amazonaws.com", "flat"},
      {"s3-shop.eu-west-1.elb.amazonaws.com", "flat"},
      {"s3.amazonaws.com.example", "flat"},
      {"notstorage.googleapis.com", "flat"}};
  for (const auto& [host, provider] : cases) {
    INFO(host);
    CHECK(prices.for_host(host)->name == provider);
  }
}

TEST_CASE("a star in a pattern stands for any text") {
  CHECK(host_matches("*", "a.example"));
  CHECK(host_matches("*.example", "a.b.example"));
  CHECK(host_matches("a*b*b", "abab"));
  CHECK_FALSE(host_matches("*.example", "example"));
  CHECK_FALSE(host_matches("ab*ba", "aba"));
  CHECK_FALSE(host_matches("example", "a.example"));
}

}  // namespace tollgate::cost
