"""Pictures show the true geometry: what hides what, where things are, and how large."""

import io

import mujoco
import numpy as np
import pytest
import trimesh
from lxml import etree
from PIL import Image
from scipy.spatial.transform import Rotation

from freefloat.backends.loop import play
from freefloat.errors import FreefloatWarning, InputError
from freefloat.inputs.meshes import read_mesh
from freefloat.model.description import Shape
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Trace
from freefloat.viewer import paths
from freefloat.viewer.camera import Camera, looking_from
from freefloat.viewer.drawing import Drawing
from freefloat.viewer.live import LivePaths
from freefloat.viewer.meshes import Meshes
from freefloat.viewer.painter import paint
from freefloat.viewer.parts import Scene
from freefloat.viewer.pictures import Pictures
from freefloat.viewer.raster import write_still
from freefloat.viewer.solids import Polyhedra
from support.files import planar_arm, write_scenario, write_urdf
from support.scenes import CYAN, GREEN, MAGENTA, RED, pixels_of, write_scene


def rendered(drawing):
    file = io.BytesIO()
    write_still(drawing, file, "png")
    return np.asarray(Image.open(file))


@pytest.fixture(scope="module")
def coasting(tmp_path_factory):
    setup = Setup.load(write_scene(tmp_path_factory.mktemp("scene")))
    return Results(setup, play(setup))


@pytest.mark.parametrize("azimuth", [0.3, 1.9, 3.4, 5.0])
def test_each_pixel_shows_the_shape_that_a_mujoco_ray_hits_first(azimuth, coasting):
    # The small shapes lie on the slab far from its centre, where sorting by centres goes wrong.
    shapes = [
        ("box", (3, 3, 0.2), (0, 0, 0), (0, 0, 0.4), RED),
        ("cylinder", (0.15, 1.5), (0.9, 0.6, 0.35), (1.5, 0, 0.7), GREEN),
        ("sphere", (0.3,), (-1, -0.9, 0.41), (0, 0, 0), MAGENTA),
        ("box", (0.3, 2.5, 0.3), (-0.9, 1, -0.4), (0, 0.5, 1), CYAN),
    ]
    scene, geoms = Scene(coasting.setup), ""
    scene.obstacles = {}
    for kind, size, position, rpy, color in shapes:
        pose, turn = np.eye(4), Rotation.from_euler("xyz", rpy)
        pose[:3, :3], pose[:3, 3] = turn.as_matrix(), position
        scene.obstacles[color] = Shape(kind, size, pose, color=(*map(float, color.split()), 1))
        half = np.multiply(size, {"box": 0.5, "cylinder": (1, 0.5), "sphere": 1}[kind])
        values = {"size": half, "pos": position, "quat": np.roll(turn.as_quat(), 1)}
        attributes = (f'{key}="{" ".join(map(str, x))}"' for key, x in values.items())
        geoms += f'<geom type="{kind}" {" ".join(attributes)}/>'
    camera = Camera(looking_from(azimuth), 50.0, np.array([120.0, 80.0, 0.0]))
    picture = rendered(Drawing(240, 160, paint(Polyhedra(scene).obstacles, camera)))

    model = mujoco.MjModel.from_xml_string(f"<mujoco><worldbody>{geoms}</worldbody></mujoco>")
    data, hit = mujoco.MjData(model), np.zeros(1, np.int32)
    mujoco.mj_forward(model, data)
    agreed = []
    for index, (*_, color) in enumerate(shapes):
        for x, y in pixels_of(picture, color)[::23]:
            start = np.r_[(x + 0.5) / 2 - 120, (y + 0.5) / 2 - 80, -500] / 50 @ camera.axes
            mujoco.mj_ray(model, data, start, camera.axes[2], None, 1, -1, hit)
            agreed.append(hit[0] == index)
    assert len(agreed) > 1000
    assert np.mean(agreed) > 0.995


def test_a_planar_run_is_seen_from_above_and_to_the_scale_of_its_bar(coasting):
    meshes = Meshes()
    pictures = Pictures(coasting, Scene(coasting.setup, meshes.has), meshes.solid)
    drawing = pictures.timelapse(strip=False)
    bar = next(mark for mark in drawing.marks if len(mark.points) == 4 and not mark.fill)
    metres = next(float(label.text[:-2]) for label in drawing.labels if label.text.endswith(" m"))
    picture, scale = rendered(drawing), 2 * np.ptp(bar.points[:, 0]) / metres
    base, arm, ball = (pixels_of(picture, color) / scale for color in (MAGENTA, CYAN, RED))
    middle = (base.min(axis=0) + base.max(axis=0)) / 2
    assert np.ptp(base, axis=0) == pytest.approx([0.6, 0.6], abs=0.01)
    assert arm.max(axis=0) - middle == pytest.approx([0.9, 0.075], abs=0.01)
    assert ball.mean(axis=0) - middle == pytest.approx([-1, -1], abs=0.01)


@pytest.mark.parametrize(("span", "ends"), [((0.5, 1.0), [0.5, 1]), ((7.0, 8.0), [2, 2])])
def test_a_span_shows_a_part_of_the_run_or_the_pose_nearest_to_it(coasting, span, ends):
    pictures = Pictures(coasting, span=span)
    assert pictures.times[[0, -1]] == pytest.approx(ends)
    assert len(pixels_of(rendered(pictures.timelapse(540)), RED))


def test_the_centre_of_mass_is_that_of_all_bodies(coasting):
    scene = Scene(coasting.setup)
    center = scene.center_of_mass(scene.poses(coasting.setup.start))
    assert center == pytest.approx([0.6 / 25, 4 / 25, 0])


def test_a_link_falls_back_to_its_collision_shape_and_then_to_its_inertia(coasting):
    def kinds(scene):
        return [(shape.kind, np.round(shape.size, 3).tolist()) for _, shape in scene.parts]

    found, without = kinds(Scene(coasting.setup, Meshes().has)), kinds(Scene(coasting.setup))
    assert found == [("mesh", [0.001] * 3), ("box", [0.6, 0.15, 0.1]), ("sphere", [0.2])]
    assert without[0] == ("box", [0.548] * 3)  # A cube of 20 kg with 1 kg·m² about each axis.


@pytest.mark.parametrize(("base", "is_planar"), [("pivot", True), ("floating", False)])
def test_a_robot_with_no_shapes_is_drawn_as_rods_to_its_tip(tmp_path, base, is_planar):
    robot = {"urdf": str(write_urdf(tmp_path / "bare.urdf", planar_arm())), "base": base}
    file = write_scenario(tmp_path / "s.yaml", duration=1, robot=robot, task={"kind": "coast"})
    setup = Setup.load(file)
    scene = Scene(setup)
    assert scene.is_planar == is_planar
    extent = Polyhedra(scene).extent(scene.poses(setup.start[None]))
    assert extent[:, 0].max() == pytest.approx(1.5, abs=0.03)
    assert next(iter(paths.tracked_links(setup))) == "tip"


def test_details_of_legs_are_drawn_as_text_and_malformed_ones_are_passed_over(coasting):
    details = {
        "points": {"<b>$\\x$&": [1, 1], "far": [1e300, 0, 0], "words": "x", "none": []},
        "paths": {"route": [[0, 0, 0], [1, 1, 0]], "ragged": [[0], [1, 2]]},
    }
    traces = [event for event in play(coasting.setup) if isinstance(event, Trace)]
    leg = Leg("coast", Trajectory.constant((), ()), details=details)
    drawing = Pictures(Results(coasting.setup, [leg, *traces])).timelapse()
    texts = set(etree.fromstring(drawing.svg()).itertext())
    assert {"<b>$\\x$&", "route (planned)"} <= texts
    assert not {"far", "words", "none", "ragged"} & texts
    assert len(pixels_of(rendered(drawing), RED))


@pytest.mark.parametrize("rows", [1, 50])
def test_a_run_of_one_sample_or_one_that_diverges_has_a_picture(coasting, rows):
    trace = next(event for event in play(coasting.setup) if isinstance(event, Trace))[:rows]
    trace.state[10:, :2] = 1e150
    assert len(pixels_of(rendered(Pictures(Results(coasting.setup, [trace])).timelapse()), RED))


def test_live_paths_stay_short_and_keep_their_whole_length(coasting):
    scene = Scene(coasting.setup)
    live, poses = LivePaths(coasting.setup, scene), scene.poses(coasting.setup.start)
    for _ in range(5000):
        live.add_poses(poses)
        poses[:, 0, 3] += 0.001
    points = live.actual()[0].points
    assert len(points) <= 400
    assert points[[0, -1], 0] == pytest.approx([0.3, 5.3], abs=0.03)
    assert np.diff(points[:, 0]).max() < 0.2


@pytest.mark.parametrize("kind", ["stl", "obj", "dae", "ply", "glb"])
def test_each_mesh_format_is_read(tmp_path, kind):
    trimesh.creation.box((1, 2, 3)).export(tmp_path / f"é b.{kind}")
    (surface,) = read_mesh((tmp_path / f"é b.{kind}").rename(tmp_path / f"é b.{kind.upper()}"))
    assert np.ptp(surface.vertices, axis=0) == pytest.approx(
        [1, 3, 2] if kind == "glb" else [1, 2, 3]
    )
    assert len(surface.faces) == 12


def test_collada_keeps_its_unit_and_its_colour(tmp_path):
    box = trimesh.creation.box((1000, 2000, 3000))
    box.visual = trimesh.visual.TextureVisuals(
        material=trimesh.visual.material.PBRMaterial(baseColorFactor=[255, 0, 0, 255])
    )
    text = trimesh.exchange.dae.export_collada(box).decode()
    unit = '<unit name="millimeter" meter="0.001"/><up_axis>'
    (tmp_path / "m.dae").write_text(text.replace("<up_axis>", unit))
    (surface,) = read_mesh(tmp_path / "m.dae")
    assert np.ptp(surface.vertices, axis=0) == pytest.approx([1, 2, 3])
    assert surface.color == pytest.approx((1, 0, 0, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_text_mesh_reads_alike_in_any_encoding(tmp_path, encoding):
    text = "v 0 0 0\r\nv 1 0 0\r\n# pièce\r\nv 0 2 0\r\nf 1 2 3\r\n"
    (tmp_path / "m.obj").write_bytes(text.encode(encoding))
    assert read_mesh(tmp_path / "m.obj")[0].vertices.tolist() == [[0, 0, 0], [1, 0, 0], [0, 2, 0]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.stl", ""),
        ("a.dae", "<x>"),
        ("a.3ds", "x"),
        ("a.obj", "v 0 0 nan\nv 1 0 0\nv 0 1 0\nf 1 2 3"),
    ],
)
def test_a_bad_mesh_gives_one_warning_that_names_it(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=name):
        read_mesh(tmp_path / name)
    meshes, shape = Meshes(), Shape("mesh", (1, 1, 1), np.eye(4), f"file://{tmp_path / name}")
    with pytest.warns(FreefloatWarning, match=name) as warned:
        assert not meshes.has(shape)
        assert not meshes.has(shape)
    assert len(warned) == 1


def test_a_fine_mirrored_mesh_is_made_coarser_and_still_faces_outwards(tmp_path):
    trimesh.creation.icosphere(5).export(tmp_path / "m.stl")
    shape = Shape("mesh", (-1, 1, 1), np.eye(4), f"file://{tmp_path}/m.stl", (1, 0, 0, 1))
    meshes = Meshes()
    assert meshes.has(shape)
    solid = meshes.solid(shape)
    assert 1000 < len(solid.faces) <= 3000
    assert trimesh.Trimesh(solid.vertices, solid.faces).volume == pytest.approx(4.19, rel=0.02)
