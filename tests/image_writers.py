"""One image in every format, written by that format's own library.

A writer takes a folder, labels [x, y, z] and the voxel size. It returns the path, and the options that a reader needs.
"""

import gzip

import h5py
import nrrd
import numpy as np
import SimpleITK
import tifffile
import zarr
from PIL import Image
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOLegacy import vtkStructuredPointsWriter
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

WRITERS = {}


def writer(name, *, states_size, **options):
    def register(write):
        def written(folder, labels, size):
            more = write(folder / name, labels, size) or {}
            return folder / name, options | more | ({} if states_size else {"voxel_size": list(size)})

        WRITERS[name] = written
        return write

    return register


for compression in (None, "zlib", "lzw", "packbits", "zstd"):

    @writer(f"{compression}.tif", states_size=False)
    def _(path, labels, size, compression=compression):
        tifffile.imwrite(path, labels.T, photometric="minisblack", compression=compression, metadata=None)


@writer("big-endian tiles.TIFF", states_size=False)
def _(path, labels, size):
    tifffile.imwrite(path, labels.T.astype("u2"), photometric="minisblack", bigtiff=True, byteorder=">", tile=(16, 16))


@writer("appended.tif", states_size=False)
def _(path, labels, size):
    for plane in labels.T:
        tifffile.imwrite(path, plane, append=True)


@writer("named axes.tif", states_size=False)
def _(path, labels, size):
    tifffile.imwrite(path, labels, photometric="minisblack", metadata={"axes": "XYZ"})


for truncate in (False, True):

    @writer(f"imagej {'with one page' if truncate else 'stack'}.tif", states_size=True)
    def _(path, labels, size, truncate=truncate):
        metadata = {"axes": "ZYX", "spacing": size[2], "unit": "um"}
        resolution = (1 / size[0], 1 / size[1])
        tifffile.imwrite(path, labels.T, imagej=True, resolution=resolution, metadata=metadata, truncate=truncate)


@writer("imagej with no axes.tif", states_size=False)
def _(path, labels, size):
    tifffile.imwrite(path, labels.T, imagej=True)


@writer("scan.ome.tif", states_size=True)
def _(path, labels, size):
    sizes = {"PhysicalSizeX": size[0], "PhysicalSizeY": size[1], "PhysicalSizeZ": 1000 * size[2]}
    metadata = {"axes": "ZYX", "PhysicalSizeZUnit": "nm", **sizes}
    tifffile.imwrite(path, labels.T, photometric="minisblack", metadata=metadata)


@writer("1-bit.tif", states_size=False)
def _(path, labels, size):
    tifffile.imwrite(path, labels.T > 0, photometric="minisblack")


@writer("fax.tif", states_size=False)
def _(path, labels, size):
    first, *others = (Image.fromarray(plane > 0) for plane in labels.T)
    first.save(path, save_all=True, append_images=others, compression="group4")


for suffix in ("tif", "png"):

    @writer(f"{suffix} slices", states_size=False)
    def _(path, labels, size, suffix=suffix):
        path.mkdir()
        for name in ("Thumbs.db", f"._slice1.{suffix}"):
            (path / name).write_text("not a slice")
        for number, plane in enumerate(labels.T, start=1):
            Image.fromarray(plane).save(path / f"slice{number}.{suffix}")


@writer("scan.npy", states_size=False)
def _(path, labels, size):
    np.save(path, np.ascontiguousarray(labels))


@writer("fortran floats.npy", states_size=False)
def _(path, labels, size):
    np.save(path, np.asfortranarray(labels, dtype=">f4"))


@writer("scan.npz", states_size=False)
def _(path, labels, size):
    np.savez_compressed(path, image=labels > 0, size=size)


@writer("scan.raw", states_size=False)
def _(path, labels, size):
    labels.T.tofile(path)
    return {"shape": list(labels.shape)}


@writer("z fastest.vol", states_size=False, axes="xyz", dtype="int32")
def _(path, labels, size):
    labels.astype("<i4").tofile(path)
    return {"shape": list(labels.shape)}


@writer("scan.raw.gz", states_size=False, dtype="uint16", byte_order="big", header=5)
def _(path, labels, size):
    path.write_bytes(gzip.compress(b"title" + labels.T.astype(">u2").tobytes()))
    return {"shape": list(labels.shape)}


@writer("scan.h5", states_size=True)
def _(path, labels, size):
    with h5py.File(path, "w") as file:
        file.create_dataset("image", data=labels.T, compression="gzip").attrs["element_size_um"] = size[::-1]
        file["energy"] = 80.0


for order in ("xyz", "zyx"):

    @writer(f"fans {order}.h5", states_size=False, dataset="/cell/ms")
    def _(path, labels, size, order=order):
        with h5py.File(path, "w") as file:
            file["cell/ms"] = (labels if order == "xyz" else labels.T).astype("u2")
            file["cell/ms"].attrs["permute_order"] = order
            file["cell/ms_results/stress"] = np.ones((*labels.shape, 6))


@writer("scan.dream3d", states_size=False)
def _(path, labels, size):
    with h5py.File(path, "w") as file:
        file["CellData/Phases"] = labels.T[..., None]


@writer("plain.zarr", states_size=False)
def _(path, labels, size):
    zarr.create_array(path, data=labels.T, chunks=(5, 4, 3), zarr_format=2)


@writer("named.zarr", states_size=False)
def _(path, labels, size):
    zarr.open_group(path).create_array("phases", data=labels.transpose(1, 0, 2), dimension_names=["y", "x", "z"])


for version in (2, 3):

    @writer(f"ome {version}.zarr", states_size=True)
    def _(path, labels, size, version=version):
        group, levels = zarr.open_group(path, zarr_format=version), []
        for level in (0, 1):
            name = str(level) if version == 2 else f"scale{level}/image"
            group.create_array(name, data=labels.T[None, None, :: 2**level, :: 2**level, :: 2**level])
            scale = [1, 1, *(2**level * side for side in size[::-1])]
            levels.append({"path": name, "coordinateTransformations": [{"type": "scale", "scale": scale}]})
        axes = [{"name": "t"}, {"name": "c"}, *({"name": name, "type": "space", "unit": "meter"} for name in "zyx")]
        metadata = {"multiscales": [{"axes": axes, "datasets": levels}]}
        group.attrs.update(metadata if version == 2 else {"ome": {"version": "0.5", **metadata}})


def write_vtk(vtk_writer, path, labels, size, *, on_cells):
    image, array = vtkImageData(), numpy_to_vtk(labels.ravel(order="F"), deep=True)
    image.SetDimensions([*(count + on_cells for count in labels.shape), 1][:3])
    image.SetSpacing([*size, 1][:3])
    array.SetName("phase")
    (image.GetCellData() if on_cells else image.GetPointData()).SetScalars(array)
    vtk_writer.SetFileName(str(path))
    vtk_writer.SetInputData(image)
    vtk_writer.Write()


for on_cells in (True, False):

    @writer(f"{'cells' if on_cells else 'points'}.vti", states_size=True)
    def _(path, labels, size, on_cells=on_cells):
        write_vtk(vtkXMLImageDataWriter(), path, labels, size, on_cells=on_cells)

    @writer(f"{'cells' if on_cells else 'points'}.vtk", states_size=True)
    def _(path, labels, size, on_cells=on_cells):
        write_vtk(vtkStructuredPointsWriter(), path, labels.astype("i4"), size, on_cells=on_cells)


@writer("damask.vti", states_size=True)
def _(path, labels, size):
    import damask

    grid = damask.GeomGrid(labels.astype(int), np.multiply(size, labels.shape))
    grid.initial_conditions["T"] = np.full(labels.shape, 300.0)
    grid.save(path)


@writer("amitex.vtk", states_size=True)
def _(path, labels, size):
    points, spacing = (" ".join(map(str, values)) for values in (np.add(labels.shape, 1), size))
    header = (
        f"# vtk DataFile Version 4.5\nMateriau\nBINARY\nDATASET STRUCTURED_POINTS\nDIMENSIONS    {points}\n"
        f"ORIGIN    0.000   0.000   0.000\nSPACING    {spacing}\nCELL_DATA   {labels.size}\n"
        "SCALARS MaterialId unsigned_short\nLOOKUP_TABLE default\n"
    )
    path.write_bytes(header.encode() + labels.T.astype(">u2").tobytes())


for name in ("scan.mha", "packed.mha", "scan.mhd", "packed.mhd", "itk.nrrd", "packed.nhdr"):

    @writer(name, states_size=True)
    def _(path, labels, size):
        image = SimpleITK.GetImageFromArray(labels.T.astype("i2"))
        image.SetSpacing(size)
        SimpleITK.WriteImage(image, str(path), useCompression="packed" in path.name)


for name in ("turned.mha", "turned.nrrd"):

    @writer(name, states_size=True)
    def _(path, labels, size):
        # The fastest index runs along y, the next along z, and the slowest along x.
        image = SimpleITK.GetImageFromArray(labels.transpose(0, 2, 1))
        image.SetSpacing([size[1], size[2], size[0]])
        image.SetDirection([0, 0, 1, 1, 0, 0, 0, 1, 0])
        SimpleITK.WriteImage(image, str(path))


for encoding in ("gzip", "bzip2", "ascii"):

    @writer(f"{encoding}.nrrd", states_size=True)
    def _(path, labels, size, encoding=encoding):
        nrrd.write(str(path), labels.astype(">u2"), {"encoding": encoding, "spacings": size})
