import pytest

from tests.support import FRAMES_KEYS
from wizesniff import KeyRing


@pytest.fixture
def keys():
    return KeyRing.load(FRAMES_KEYS)
