"""Ground gravity against published reductions.

python ground_gravity.py adjustment CG5_FILE PUBLISHED    station and gravity, with a header
python ground_gravity.py terrain CLEAR_LAKE_CSV           Mitchell's table of 2,929 stations
"""

import sys
import warnings

import pandas as pd

import potfield_inv as pfi


def adjustment(path, published):
    result = pfi.reduce_gravity(path)
    theirs = pd.read_csv(published, sep=r"[\s,]+", engine="python", index_col=0).iloc[
        :, 0
    ]
    miss = result.stations.set_index("station").gravity - theirs
    tide = (
        result.readings.tide
        - pfi.read_points(path, easting="LINE", northing="STATION").TIDE
    )
    print(f"worst station {abs(miss - miss.median()).max():.4f} mGal")
    print(f"worst tide {abs(tide).max():.4f} mGal")


def terrain(path):
    theirs = pd.read_csv(path)
    ours = pfi.reduce_gravity(theirs.drop(columns="TTC")).stations
    for name in "bouguer", "rough_bouguer":
        print(
            f"{name}: {(ours[name] - theirs.CBA).std():.1f} mGal from the complete anomaly"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"adjustment": adjustment, "terrain": terrain}[sys.argv[1]](*sys.argv[2:])
