"""One image in every format, written by that format's own library.

A writer takes a folder, labels [x, y, z] and the voxel size. It returns the path, and the options that a reader needs.
"""

import gzip
import itertools
import locale
import zlib

import h5py
import hdf5storage
import imagecodecs
import mrcfile
import nibabel
import nrrd
import numpy as np
import pydicom
import scipy.io
import SimpleITK
import tifffile
import zarr
from PIL import Image
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkRectilinearGrid
from vtkmodules.vtkIOLegacy import vtkRectilinearGridWriter, vtkStructuredPointsWriter
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter, vtkXMLRectilinearGridWriter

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


for suffix in ("tif", "png", "bmp", "pgm"):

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


for name, kind in {"rectilinear.vtk": vtkRectilinearGridWriter, "grid.vtr": vtkXMLRectilinearGridWriter}.items():

    @writer(name, states_size=True)
    def _(path, labels, size, kind=kind):
        grid, vtk_writer = vtkRectilinearGrid(), kind()
        grid.SetDimensions(np.add(labels.shape, 1))
        for axis, count, side in zip("XYZ", labels.shape, size, strict=True):
            getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(side * np.arange(count + 1.0) - 1, deep=True))
        array = numpy_to_vtk(labels.astype("i4").ravel(order="F"), deep=True)
        array.SetName("FeatureIds")
        grid.GetCellData().SetScalars(array)
        vtk_writer.SetFileName(str(path))
        vtk_writer.SetInputData(grid)
        vtk_writer.Write()


@writer("geometry.dat", states_size=False)
def _(path, labels, size):
    np.savetxt(path, labels.T.reshape(-1, len(labels)), "%d")
    return {"shape": list(labels.shape)}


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


@writer("jpeg slices", states_size=False, thresholds=128)
def _(path, labels, size):
    path.mkdir()
    for number, plane in enumerate(labels.T, start=1):
        Image.fromarray(255 * plane).save(path / f"slice{number}.jpg", quality=95)


@writer("grey as rgb.tif", states_size=False)
def _(path, labels, size):
    tifffile.imwrite(path, np.stack([labels.T] * 3, -1), photometric="rgb")


@writer("second channel.ome.tif", states_size=True, channel=1)
def _(path, labels, size):
    metadata = {"axes": "ZCYX", **{f"PhysicalSize{axis}": side for axis, side in zip("XYZ", size, strict=True)}}
    tifffile.imwrite(path, np.stack([1 - labels.T, labels.T], 1), photometric="minisblack", metadata=metadata)


for root in ("DataContainers", "DataStructure"):

    @writer(f"{root}.dream3d", states_size=True, dataset="Phases")
    def _(path, labels, size, root=root):
        with h5py.File(path, "w") as file:
            volume = file.create_group(f"{root}/Volume")
            volume["CellData/Phases"], volume["CellData/FeatureIds"] = labels.T[..., None], 2 * labels.T[..., None]
            volume["Grain Data/Phases"] = np.ones((19, 1), "i4")
            holder, prefix = (volume, "_SIMPL_GEOMETRY/") if root == "DataContainers" else (volume.attrs, "_")
            holder[f"{prefix}SPACING"], holder[f"{prefix}DIMENSIONS"] = np.array(size, "f4"), labels.shape


for name, is_packed in {"scan.mat": False, "packed.mat": True}.items():

    @writer(name, states_size=False)
    def _(path, labels, size, is_packed=is_packed):
        variables = {"title": "a scan", "info": {"energy": 80}, "v": labels.astype(float), "sides": size}
        scipy.io.savemat(path, variables, do_compression=is_packed)


@writer("version 7.3.mat", states_size=False)
def _(path, labels, size):
    hdf5storage.savemat(str(path), {"title": "a scan", "image": labels > 0, "sides": np.array(size)})


_NIBABEL = {"scan.nii": "Nifti1Image", "scan.nii.gz": "Nifti1Image", "second.nii": "Nifti2Image"}
for name, kind in (_NIBABEL | {"pair.hdr": "Nifti1Pair", "analyze.img": "AnalyzeImage"}).items():

    @writer(name, states_size=True)
    def _(path, labels, size, kind=kind):
        getattr(nibabel, kind)(labels.astype("i2"), np.diag([*size, 1])).to_filename(path)


@writer("turned.nii", states_size=True, frame=1)
def _(path, labels, size):
    # The fastest index runs along y, the next along z, and the slowest along x.
    turned = labels.transpose(1, 2, 0)
    nibabel.Nifti1Image(np.stack([1 - turned, turned], -1), np.diag([*size, 1])[:, [1, 2, 0, 3]]).to_filename(path)


@writer("itk.nii.gz", states_size=True)
def _(path, labels, size):
    image = SimpleITK.GetImageFromArray(labels.T.astype("f4"))
    image.SetSpacing(size)
    SimpleITK.WriteImage(image, str(path))


for name, dtype in {"scan.mrc": "i1", "big-endian.rec": ">f4", "packed.mrc.gz": "u2"}.items():

    @writer(name, states_size=True)
    def _(path, labels, size, dtype=dtype):
        with mrcfile.new(path, labels.T.astype(dtype), compression="gzip" if path.suffix == ".gz" else None) as file:
            file.voxel_size = tuple(size)


@writer("turned.map", states_size=True)
def _(path, labels, size):
    with mrcfile.new(path, labels.transpose(0, 2, 1).astype("i2")) as file:
        header = file.header
        header.mapc, header.mapr, header.maps = 2, 3, 1
        header.mx, header.my, header.mz = labels.shape
        file.voxel_size = tuple(size)


def dicom_image(values, size, **tags):
    """`values` are [y, x] or [z, y, x]."""
    image = pydicom.Dataset()
    image.SOPClassUID, image.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    image.set_pixel_data(np.ascontiguousarray(values, "u2"), "MONOCHROME2", 16)
    image.PixelSpacing = [f"{side:.8g}" for side in size[1::-1]]
    image.update(tags)
    return image


def write_dicom_series(path, labels, size, **tags):
    """Neither the names nor the numbers are in the order of z."""
    path.mkdir(exist_ok=True)
    for number, z in enumerate(np.random.default_rng(0).permutation(labels.shape[2])):
        own = {"ImagePositionPatient": [0, 0, f"{z * size[2] - 1:.8g}"], "InstanceNumber": number}
        own |= {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], "SliceThickness": 9}
        name = f"IM{tags.get('SeriesInstanceUID', '')}_{number}"
        dicom_image(labels[:, :, z].T, size, **own | tags).save_as(path / name, enforce_file_format=True)


@writer("dicom slices", states_size=True)
def _(path, labels, size):
    write_dicom_series(path, labels.astype("u2") + 1024, size, RescaleSlope=1, RescaleIntercept=-1024)


@writer("frames.dcm", states_size=True)
def _(path, labels, size):
    image = dicom_image(labels.T, size, SpacingBetweenSlices=f"{size[2]:.8g}")
    image.compress(pydicom.uid.RLELossless)
    image.save_as(path, enforce_file_format=True)


@writer("deflated.dcm", states_size=True)
def _(path, labels, size):
    image = dicom_image(labels.T, size, SpacingBetweenSlices=f"{size[2]:.8g}")
    image.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    image.save_as(path, enforce_file_format=True)


for name, (syntax, encode) in {
    "lossless jpeg.dcm": (pydicom.uid.JPEGLosslessSV1, imagecodecs.ljpeg_encode),
    "jpeg-ls.dcm": (pydicom.uid.JPEGLSLossless, imagecodecs.jpegls_encode),
}.items():

    @writer(name, states_size=True)
    def _(path, labels, size, syntax=syntax, encode=encode):
        # Signed values of 12 bits, from −5.
        tags = {"PixelRepresentation": 1, "BitsStored": 12, "HighBit": 11, "RescaleSlope": 1, "RescaleIntercept": 5}
        image = dicom_image(labels.T, size, SpacingBetweenSlices=f"{size[2]:.8g}", **tags)
        frames = [encode(np.ascontiguousarray(plane, "u2") + 4091) for plane in labels.T]
        image.PixelData, image.file_meta.TransferSyntaxUID = pydicom.encaps.encapsulate(frames), syntax
        image["PixelData"].VR = "OB"
        image.save_as(path, enforce_file_format=True)


@writer("itk dicom slices", states_size=True)
def _(path, labels, size):
    path.mkdir()
    image, itk_writer = SimpleITK.GetImageFromArray(labels.T.astype("i2")), SimpleITK.ImageFileWriter()
    image.SetSpacing(size)
    itk_writer.KeepOriginalImageUIDOn()
    before = locale.setlocale(locale.LC_ALL)
    for z in range(labels.shape[2]):
        plane = image[:, :, z]
        tags = {"0008|0060": "CT", "0020|000e": "1.2.3", "0020|0037": "1\\0\\0\\0\\1\\0"}
        for key, value in (tags | {"0020|0032": f"0\\0\\{z * size[2]:.8g}"}).items():
            plane.SetMetaData(key, value)
        itk_writer.SetFileName(str(path / f"{z}.dcm"))
        itk_writer.Execute(plane)
    # ITK leaves the process in the C locale.
    locale.setlocale(locale.LC_ALL, before)


def run_lengths(data):
    """Avizo's HxByteRLE, with both of its kinds of run."""
    runs = ((value, len(list(run))) for value, run in itertools.groupby(data))
    parts = ((value, min(127, count - start)) for value, count in runs for start in range(0, count, 127))
    return b"".join(bytes([count if count > 1 else 129, value]) for value, count in parts) + b"\0"


# No library writes Avizo's or chfem's files, so these follow the descriptions of their formats.
for name, (title, kind, coding) in {
    "scan.am": ("Avizo BINARY-LITTLE-ENDIAN 2.1", "<u2", ""),
    "big-endian.am": ("AmiraMesh 3D BINARY 2.0", ">f4", ""),
    "text.am": ("AmiraMesh 3D ASCII 2.0", "u1", ""),
    "runs.am": ("AmiraMesh BINARY-LITTLE-ENDIAN 2.1", "u1", "HxByteRLE"),
    "packed.am": ("Avizo BINARY-LITTLE-ENDIAN 3.0", "<i2", "HxZip"),
}.items():

    @writer(name, states_size=True)
    def _(path, labels, size, title=title, kind=kind, coding=coding):
        data = {"": bytes, "HxZip": zlib.compress, "HxByteRLE": run_lengths}[coding](labels.T.astype(kind).tobytes())
        if "ASCII" in title:
            data = " \n".join(map(str, labels.T.ravel())).encode()
        box = " ".join(f"-1 {(count - 1) * side - 1!r}" for count, side in zip(labels.shape, size, strict=True))
        word = {"u1": "byte", "u2": "ushort", "i2": "short", "f4": "float"}[kind[-2:]]
        header = (
            f"# {title}\n\n\ndefine Lattice {' '.join(map(str, labels.shape))}\n\nParameters {{\n"
            "    Materials {\n        Exterior {\n        }\n        Glass {\n            Id 7,\n"
            "            Color 1 0 0\n        }\n    }\n"
            f'    Units {{\n        Coordinates "mm"\n    }}\n    BoundingBox {box},\n    CoordType "uniform"\n}}\n\n'
            f"Lattice {{ {word} Labels }} @1{f'({coding},{len(data)})' if coding else ''}\n\n"
            "# Data section follows\n@1\n"
        )
        path.write_bytes(header.encode() + data + b"\n")


@writer("chfem.raw", states_size=False)
def _(path, labels, size):
    labels.T.tofile(path)
    sections = {"voxel_size": "1e-06", "image_dimensions": " ".join(map(str, labels.shape)), "data_type": "uint8"}
    sections |= {
        "properties_of_materials": "0 1.0\n1 10.0",
        "volume_fraction": f"{100 - 100 * labels.mean():.2f} {100 * labels.mean():.2f}",
    }
    path.with_suffix(".nf").write_text("".join(f"%{key}\n{value}\n\n" for key, value in sections.items()))
