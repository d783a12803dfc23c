import os
from unittest import mock

import pytest

from support.clients import bare_environment, rule
from support.s3 import HOST, REGIONAL_HOST, S3


@pytest.fixture(autouse=True)
def no_user_settings(tmp_path):
    """The SDKs run in this process, and would read its environment."""
    sanitizers = {name: value for name, value in os.environ.items() if "SAN_" in name}
    with mock.patch.dict(os.environ, {**bare_environment(tmp_path), **sanitizers}, clear=True):
        yield


@pytest.fixture
def s3(authority, cleanup):
    return cleanup(S3(authority))


@pytest.fixture
def s3_rule(s3, authority):
    return rule([HOST, REGIONAL_HOST], s3, authority)


@pytest.fixture
def s3_proxy(start_proxy, s3_rule):
    return start_proxy(real_time=True, json_log="on", origins=[s3_rule])
