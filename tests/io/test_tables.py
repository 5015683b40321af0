import json

import numpy as np
import pandas as pd
import pyproj
from numpy.testing import assert_allclose

from potfield_inv.io.tables import write_table


def test_geojson_keeps_the_digits_of_values_of_any_size(tmp_path):
    values = [3.699125e-11, -1.2345678e-20, 58123.456, 6.02e23, np.nan]
    table = pd.DataFrame({"easting": 5e5, "northing": 6e6, "gradient": values})
    table.attrs = {"crs": pyproj.CRS(32754), "unit": 1.0}
    write_table(table, tmp_path / "a.geojson")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    *numbers, blank = (feature["properties"]["gradient"] for feature in features)
    assert_allclose(numbers, values[:-1], rtol=1e-9)
    assert blank is None
