"""Open a project in a QGIS that has never seen the plugin, draw it, and print what its layers hold as JSON.

test_scripts.py runs this in a process of its own, with the paths of the project, its picture and the new picture.
"""

from __future__ import annotations

import json
import sys

from qgis.core import QgsApplication, QgsMapRendererSequentialJob, QgsMapSettings, QgsProject
from qgis.PyQt.QtGui import QImage

app = QgsApplication([], True)
app.initQgis()
project = QgsProject.instance()
assert project.read(sys.argv[1])

original = QImage(sys.argv[2])
settings = QgsMapSettings()
settings.setLayers(project.layerTreeRoot().checkedLayers())
settings.setDestinationCrs(project.crs())
settings.setOutputSize(original.size())
settings.setOutputDpi(original.dotsPerMeterX() * 0.0254)
settings.setExtent(project.viewSettings().defaultViewExtent())
job = QgsMapRendererSequentialJob(settings)
job.start()
job.waitForFinished()
job.renderedImage().save(sys.argv[3])

print(json.dumps({layer.name(): layer.featureCount() for layer in project.layerTreeRoot().layerOrder()}))
project.clear()
