"""The step that brings EPANET, and whatever else this QGIS lacks, into the user's profile."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from urllib.parse import quote

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsProcessingParameterFile
from qgis.PyQt.QtNetwork import QNetworkProxy

from ...epanet import installer
from ...layers.compat import tr
from ..base import Group, Step
from ..job import Job


class InstallEngine(Step):
    step_id = "install_engine"
    step_group = Group.START
    needs_engine = False

    def displayName(self) -> str:
        return tr("Install the engine")

    def shortHelpString(self) -> str:
        return tr(
            "Run this once, before the other steps. Just press Run.\n"
            "It downloads the Python package WNTR (about 3 MB), which holds the hydraulic engine EPANET. If this "
            "QGIS lacks scipy, shapely or networkx, it downloads those too.\n"
            "Everything goes into a folder of your QGIS profile. You need no administrator rights and no restart, and "
            "the packages that came with QGIS are not changed."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        self.add(
            QgsProcessingParameterFile(
                "WHEEL", tr("Wheel file, if there is no internet"), optional=True, fileFilter=tr("Wheels (*.whl)")
            ),
            tr(
                "Any wheel file of WNTR 1.3.2 or later, fetched on another computer. If scipy, shapely or networkx is "
                "missing too, put its wheel in the same folder. Nothing is downloaded then."
            ),
        )

    def execute(self, job: Job) -> None:
        wheel = Path(self.parameterAsFile(job.parameters, "WHEEL", job.context)) if job.given("WHEEL") else None
        installed = installer.install(engine_home(), wheel, proxy_address(), job.progress)
        if installed:
            job.say(tr("Installed {packages} in {folder}.").format(packages=", ".join(installed), folder=engine_home()))
        else:
            job.say(tr("Nothing is missing."))
        job.say(tr("All steps are ready. To try them, run 'Sample town' and then 'Design DMAs'."))


def engine_home() -> Path:
    """In the profile but outside the plugin's own folder, which an upgrade replaces."""
    return Path(QgsApplication.qgisSettingsDirPath(), "dma_partitioner")


def proxy_address() -> str:
    """The web proxy of QGIS's network options, as pip takes it. Without one, pip follows the system's."""
    proxy = QgsNetworkAccessManager.instance().fallbackProxy()
    if proxy.type() not in (QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy):
        return ""
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    return f"http://{login}{proxy.hostName()}:{proxy.port()}"
