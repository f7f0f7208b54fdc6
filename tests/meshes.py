"""Closed surfaces for the tests, as [triangle, corner, axis]."""

import numpy as np
import trimesh


def ball(radius=0.3, center=(0.5, 0.5, 0.5), subdivisions=3):
    """It has the volume of the smooth sphere."""
    own = trimesh.creation.icosphere(subdivisions)
    return own.triangles * radius * (4 * np.pi / 3 / own.volume) ** (1 / 3) + center


def brick(low, high):
    return np.array(trimesh.creation.box(bounds=[low, high]).triangles)


def rod(start, stop, radius, sections=24):
    return np.array(trimesh.creation.cylinder(radius, sections=sections, segment=[start, stop]).triangles)


def volume(triangles):
    return np.linalg.det(triangles).sum() / 6


def gyroid(level, points):
    """Return a sheet that reaches beyond the unit cell on all sides, by VTK's marching cubes."""
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    z, y, x = np.meshgrid(*[2 * np.pi * np.arange(-2, points + 3) / points] * 3, indexing="ij", sparse=True)
    values = (np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)) ** 2
    values = np.pad(np.sqrt(values)[1:-1, 1:-1, 1:-1], 1, constant_values=10)
    image, contour = vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(values.shape)
    image.GetPointData().SetScalars(numpy_to_vtk(values.ravel(), deep=True))
    contour.SetInputData(image)
    contour.SetValue(0, level)
    contour.Update()
    found = contour.GetOutput()
    faces = vtk_to_numpy(found.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return (vtk_to_numpy(found.GetPoints().GetData()).astype(float)[faces] - 2) / points
