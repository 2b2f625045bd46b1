"""What VTK makes of a VTU file. Run as a program, for another version of VTK, it needs only that:

python vtk_probe.py FILE ARRAY < points.json
"""

import json
import sys

from vtkmodules.vtkCommonCore import VTK_DOUBLE, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData, vtkStaticCellLocator
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


def listed(array):
    return [array.GetValue(index) for index in range(array.GetNumberOfValues())]


def probe(path, name, points):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid, places, cloud = reader.GetOutput(), vtkPoints(), vtkPolyData()
    places.SetDataType(VTK_DOUBLE)
    for point in points:
        places.InsertNextPoint(*point)
    cloud.SetPoints(places)
    probed, sizes = vtkProbeFilter(), vtkCellSizeFilter()
    probed.SetInputData(cloud)
    probed.SetSourceData(grid)
    probed.SetComputeTolerance(False)
    probed.SetTolerance(1e-12)
    locating = getattr(probed, "SetCellLocator", None) or probed.SetCellLocatorPrototype
    locating(vtkStaticCellLocator())
    probed.Update()
    sizes.SetInputData(grid)
    sizes.Update()
    return {
        "values": listed(probed.GetOutput().GetPointData().GetArray(name)),
        "volumes": listed(sizes.GetOutput().GetCellData().GetArray("Volume")),
        "types": [grid.GetCellType(index) for index in range(grid.GetNumberOfCells())],
    }


if __name__ == "__main__":
    print(json.dumps(probe(*sys.argv[1:], json.load(sys.stdin))))
