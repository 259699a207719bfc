"""Shapes, opacities and arrows from columns, GSD files and arrays."""

import gsd.hoomd
import numpy as np
import pytest

import gpuphong as gp
from gpuphong.maths.prototypes import PrototypeKind
from gpuphong.maths.quaternions import as_unit, rotated
from gpuphong.prepare.setup import set_up
from styled import beads, shapes, shapes_at

QUARTER = np.array([1, 0, 0, 1]) / 2**0.5  # about z, as w, x, y, z


def drawn(source, index=0, **options):
    setup = set_up(gp.load(source, **options), whole_film=True)
    return shapes_at(setup, index)


def own_x(instances):
    return rotated(as_unit(np.reshape(instances.orientation, (-1, 4)).T), np.eye(3)[:, :1]).T


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("shapex shapey shapez quatw quati quatj quatk", "4 2 1 1 0 0 1"),
        ("c_diameter[1] c_diameter[2] c_diameter[3] c_q[1] c_q[2] c_q[3] c_q[4]", "4 2 1 1 0 0 1"),
        ("c_shape[1] c_shape[2] c_shape[3] c_orient[1] c_orient[2] c_orient[3] c_orient[4]", "4 2 1 0 0 1 1"),
        (
            "AsphericalShape.X AsphericalShape.Y AsphericalShape.Z "
            "Orientation.X Orientation.Y Orientation.Z Orientation.W",
            "2 1 .5 0 0 1 1",
        ),
        ("shapex shapey shapez quat1 quat2 quat3 quat4", "2 1 .5 1 0 0 1"),
        ("radius_x radius_y radius_z qw qx qy qz", "2 1 .5 1 0 0 1"),
    ],
)
@pytest.mark.parametrize("head", ["ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: ATOMS ", ""])
def test_each_programs_columns_give_the_same_ellipsoid(tmp_path, head, names, row):
    (tmp_path / "a.txt").write_text(f"{head}x y z {names}\n1 2 3 {row}\n")
    instances = drawn(tmp_path / "a.txt")[0]
    np.testing.assert_allclose(instances.scale, [[2, 1, 0.5]])
    np.testing.assert_allclose(own_x(instances), [[0, 1, 0]], atol=1e-7)


def test_extended_xyz_and_npz_give_ellipsoids(tmp_path):
    keys = "Properties=species:S:1:pos:R:3:aspherical_shape:R:3:orientation:R:4"
    (tmp_path / "a.xyz").write_text(f"1\n{keys}\nX 0 0 0 2 1 .5 0 0 1 1\n")
    np.savez(tmp_path / "a.npz", centers=np.eye(3)[:2], radii=[[2, 1, 0.5]] * 2, orientations=[QUARTER] * 2)
    for name in ("a.xyz", "a.npz"):
        instances = drawn(tmp_path / name)[0]
        np.testing.assert_allclose(
            [instances.scale[0], own_x(instances)[0]], [[2, 1, 0.5], [0, 1, 0]], atol=1e-7
        )


def test_blockiness_makes_superquadrics_and_one_that_is_not_convex_is_refused():
    axes = {f"shape{axis}": [1.0, 1.0] for axis in "xyz"}
    instances = shapes(beads(**axes, blockiness1=[8.0, 2], blockiness2=[3.0, 2]))[0]
    assert [instances.prototypes[code].exponents for code in instances.prototype_codes] == [(8, 3), (2, 2)]
    np.testing.assert_allclose(instances.scale, 1)
    with pytest.raises(gp.InputError, match=r'run\.xyz: "blockiness2" is 0.5 for particle 2'):
        shapes(beads(**axes, blockiness1=[8.0, 2], blockiness2=[3.0, 0.5]))
    with pytest.raises(gp.InputError, match='"shapez" is -1 for particle 1'):
        shapes(beads(**axes | {"shapez": [-1.0, 1]}))


def gsd_of(path, shape, orientation=(1, 0, 0, 0)):
    frame = gsd.hoomd.Frame()
    frame.particles.N = 1
    frame.particles.position = [[0, 0, 0]]
    frame.particles.orientation = [orientation]
    frame.particles.type_shapes = [shape]
    with gsd.hoomd.open(path, "w") as file:
        file.append(frame)
    return path


TETRAHEDRON = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
SQUARE = [[-1, -1], [1, -1], [1, 1], [-1, 1]]


@pytest.mark.parametrize(
    ("shape", "top"),
    [
        ({"type": "Ellipsoid", "a": 3, "b": 1, "c": 0.5}, 0.5 * 0.96**0.5),
        ({"type": "ConvexPolyhedron", "vertices": TETRAHEDRON}, 0.4),
        ({"type": "ConvexPolyhedron", "vertices": [[-1, 0, 0], [1, 0, 0]], "rounding_radius": 0.3}, 0.3),
        ({"type": "SphereUnion", "centers": [[0.6, 0, 1], [-2, 0, 0]], "diameters": [1, 3]}, 1.5),
        ({"type": "Mesh", "vertices": [[*corner, 0.7] for corner in SQUARE], "indices": [[0, 1, 2, 3]]}, 0.7),
        ({"type": "Polygon", "vertices": SQUARE, "rounding_radius": 0.2}, 0.2),
    ],
)
def test_each_gsd_shape_has_its_own_size_and_rotation(backend, tmp_path, shape, top):
    """`top` is its height at its own (0.6, 0), which a quarter turn puts at (0, 0.6)."""
    camera = gp.Camera(position=(0, 0.6, 9), look_at=(0, 0.6, 0))
    frame = gp.render(
        gsd_of(tmp_path / "a.gsd", shape, QUARTER), backend=backend, size=(1, 1), camera=camera, layer="depth"
    )
    assert frame.values[0, 0] == pytest.approx(9 - top, abs=1e-4)


@pytest.mark.parametrize(
    ("vertices", "words"),
    [
        ([[*corner, 0] for corner in SQUARE], "flat.*plate"),
        ([[0, 0, 0], [1, 1, 1]], "sphere.*one line"),
        ([], "found 0"),
    ],
)
def test_a_degenerate_polyhedron_is_mended_by_name(tmp_path, vertices, words):
    with pytest.warns(gp.GpuphongWarning, match=f'a.gsd: type "A": .*{words}'):
        drawn(gsd_of(tmp_path / "a.gsd", {"type": "ConvexPolyhedron", "vertices": vertices}))


def test_a_mesh_file_is_a_types_shape_and_is_stored_once(tmp_path):
    lines = [f"v {x} {y} {z}" for x, y, z in np.array(TETRAHEDRON) * 7 + 50] + [
        "f 1 2 3",
        "f 1 3 4",
        "f 1 4 2",
        "f 2 4 3",
    ]
    (tmp_path / "grain.obj").write_text("\n".join(lines))
    (tmp_path / "a.csv").write_text("x,y,z,type,radius\n0,0,0,1,2\n5,0,0,2,1\n9,0,0,1,1\n")
    (tmp_path / "a.toml").write_text('[[particles]]\nfile = "a.csv"\nshapes = {1 = "grain.obj"}\n')
    instances = drawn(tmp_path / "a.toml")[0]
    prototypes = [instances.prototypes[code] for code in instances.prototype_codes]
    assert [prototype.kind for prototype in prototypes] == [
        PrototypeKind.UNION,
        PrototypeKind.ELLIPSOID,
        PrototypeKind.UNION,
    ]
    assert prototypes[0] is prototypes[2] and prototypes[0].size == pytest.approx(7 * 3**0.5)
    np.testing.assert_allclose(
        instances.scale[:, 0] * [prototype.size for prototype in prototypes], [2, 1, 1]
    )


def test_capsules_and_boxes_fill_the_axes_and_sphere_turns_shapes_off():
    axes = {"radii": [[0.5, 3, 0.5]]}
    for shape in ("capsule", "box"):
        instances = drawn([[0, 0, 0]], **axes, shape=shape)[0]
        np.testing.assert_allclose(
            instances.prototypes[instances.prototype_codes[0]].support(np.eye(3)) * instances.scale[0],
            [0.5, 3, 0.5],
        )
    assert isinstance(drawn([[0, 0, 0]], **axes, shape="sphere")[0], gp.Spheres)


def test_between_timesteps_a_particle_rotates_along_the_shorter_arc():
    """The second quaternion is a quarter turn, written with the other sign."""
    orientations = np.array([[[1, 0, 0, 0]], [-QUARTER]])
    instances = drawn(np.zeros((2, 1, 3)), 0.5, radii=[[2, 1, 1]], orientation=orientations, interpolate=2)[0]
    np.testing.assert_allclose(own_x(instances), [[0.5**0.5, 0.5**0.5, 0]], atol=1e-7)


def test_aligning_rotates_shapes_and_arrows_back_too():
    points = np.array([[0.0, 0, 0], [4, 0, 0], [0, 3, 0], [0, 0, 2]])
    arrays = {
        "orientation": [[[1, 0, 0, 0]] * 4, [QUARTER] * 4],
        "arrows": [[[1, 0, 0]] * 4, [[0, 1, 0]] * 4],
    }
    later = rotated(QUARTER[:, None], points.T).T
    instances, arrows = drawn(np.array([points, later]), 1, radii=[[2, 1, 1]] * 4, align="all", **arrays)
    np.testing.assert_allclose(own_x(instances), [[1, 0, 0]] * 4, atol=1e-6)
    np.testing.assert_allclose((arrows.apex - arrows.base)[:, 1:], 0, atol=1e-6)


def test_opacity_comes_from_a_number_a_type_a_column_or_ovitos_transparency():
    timestep = beads(type=[1, 2, 2], haze=[0.1, 0.2, 0.3], heat=[0.0, 7, 1])
    assert shapes(timestep, opacity=0.5, opacities={"2": 0.1})[0].opacity.tolist() == [0.5, 0.1, 0.1]
    assert shapes(timestep, opacity="haze")[0].opacity.tolist() == [0.1, 0.2, 0.3]
    assert shapes(beads(Transparency=[0.75, 0]))[0].opacity.tolist() == [0.25, 1]
    with pytest.raises(gp.InputError, match='opacity: "heat" is 7 for particle 2'):
        shapes(timestep, opacity="heat")


def test_a_layer_has_its_own_opacity():
    layer_shapes = drawn(np.eye(3), add=[{"show": "x > 0", "opacity": 0.2}])
    assert [shape.opacity for shape in layer_shapes] == [1, 0.2]


def test_arrows_start_at_the_surface_and_are_as_long_as_their_vectors():
    timestep = beads(fx=[0.0, 0, 0], fy=[2.0, 0, 0], fz=[0.0, 0, -4])
    arrows = shapes(timestep, arrows="force", arrow_scale=1.5, radius=0.5)[1]
    np.testing.assert_allclose(arrows.apex[2:], [[0, 3.5, 0], [2, 0, -6.5]])
    assert arrows.apex_radius[2:].tolist() == [0, 0]
    with pytest.raises(gp.InputError, match=r'arrows: unknown vector "fg"'):
        shapes(timestep, arrows="fg")


def test_one_scale_serves_a_whole_film_and_fits_the_fastest_timestep():
    """A long vector is 2.5 radii long, whatever its unit."""
    options = {"radius": 0.4, "arrows": np.array([[[1e-9, 0, 0]], [[2e-9, 0, 0]]])}
    tips = [drawn(np.zeros((2, 1, 3)), index, **options)[1].apex[1, 0] for index in (0, 1)]
    assert tips == pytest.approx([0.4 + 0.5, 0.4 + 1])


def test_a_lammps_data_file_gives_whole_axes_for_some_of_its_atoms(tmp_path):
    head = "title\n\n2 atoms\n1 ellipsoids\n0 9 xlo xhi\n0 9 ylo yhi\n0 9 zlo zhi\n\n"
    atoms = "Atoms # ellipsoid\n\n1 1 0 1 0 0 0\n2 1 1 1 4 0 0\n\n"
    (tmp_path / "a.data").write_text(head + atoms + "Ellipsoids\n\n2 4 2 1 1 0 0 1\n")
    (instances,) = drawn(tmp_path / "a.data")
    assert instances.scale[1] == pytest.approx([2, 1, 0.5]) and np.ptp(instances.scale[0]) == 0
    assert own_x(instances)[1] == pytest.approx([0, 1, 0], abs=1e-6)
