import pytest
from vm.image import provide_image


@pytest.fixture(scope="session")
def image():
    return provide_image()
