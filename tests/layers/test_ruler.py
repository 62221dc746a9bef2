import pytest
from osgeo import osr
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from dma_partitioner.layers.ruler import ruler


def measure(crs, *path):
    return ruler(QgsCoordinateReferenceSystem(crs), QgsCoordinateTransformContext())(path)


@pytest.mark.parametrize(("longitude", "latitude"), [(0, 0), (15, 52), (-70, -60), (179.97, 20)])
def test_ten_kilometres_are_good_to_a_centimetre(qgis_project, longitude, latitude):
    degrees, true_to_centre = osr.SpatialReference(), osr.SpatialReference()
    degrees.ImportFromProj4("+proj=longlat +datum=WGS84")
    true_to_centre.ImportFromProj4(f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84")
    end = osr.CoordinateTransformation(true_to_centre, degrees).TransformPoint(6000, 8000)[:2]
    assert measure("EPSG:4326", (longitude, latitude), end) == pytest.approx(10_000, abs=0.01)
