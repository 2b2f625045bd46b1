import pytest


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """The meshes of CAD files stay out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CGHDG_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
