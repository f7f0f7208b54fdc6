"""Plane stress, and loads that give the mean stress."""

import numpy as np
import pytest
from cases import anisotropic, noise, porous, relative_error, three_phases

from lippmann.solver import Elastic, InputError, MaterialField, homogenize

TIGHT = {"tolerance": 1e-11}


class TestPlaneStress:
    @pytest.mark.parametrize("ratio", [0.3, 0.49, -0.7])
    def test_a_uniform_sheet(self, ratio):
        sheet = homogenize([[0]], {0: Elastic(young_modulus=2, poisson_ratio=ratio)}, plane="stress")
        expected = 2 / (1 - ratio**2) * np.array([[1, ratio, 0], [ratio, 1, 0], [0, 0, (1 - ratio) / 2]])
        assert sheet.tensor == pytest.approx(expected)
        assert (sheet.young_modulus, sheet.poisson_ratio) == pytest.approx((2, ratio))
        assert sheet.engineering_constants["young_modulus_x"] == pytest.approx(2)

    @pytest.mark.parametrize("faces", ["periodic", "plates"])
    def test_it_is_plane_strain_of_other_constants(self, faces):
        labels, (young, ratio) = noise((7, 6)), np.array([[0, 1, 9], [0.3, 0.45, -0.2]])

        def materials(young, ratio):
            return {n: Elastic(young_modulus=young[n], poisson_ratio=ratio[n]) for n in range(3)}

        settings = {"faces": faces, "green": "hexahedra", **TIGHT}
        others = materials(young * (1 + 2 * ratio) / (1 + ratio) ** 2, ratio / (1 + ratio))
        expected = homogenize(labels, others, **settings)
        result = homogenize(labels, materials(young, ratio), plane="stress", **settings)
        field = MaterialField(young_modulus=young[labels], poisson_ratio=ratio[labels])
        for found in result, homogenize(field, plane="stress", **settings):
            assert relative_error(found.tensor, expected.tensor) < 1e-9
            assert found.bounds["voigt"].tensor == pytest.approx(expected.bounds["voigt"].tensor)
        assert np.array_equal(homogenize(labels, materials(young, ratio), **vars(result.options)).tensor, result.tensor)

    def test_a_crystal_keeps_its_compliances_in_the_plane(self):
        crystal = anisotropic("elasticity", 3, 0)
        expected = np.linalg.inv(np.linalg.inv(crystal.voigt)[np.ix_([0, 1, 5], [0, 1, 5])])
        assert homogenize([[0]], {0: crystal}, plane="stress").tensor == pytest.approx(expected)

    def test_a_rigid_phase_stays_rigid(self):
        materials = {0: Elastic(young_modulus=1, poisson_ratio=0), 1: Elastic(young_modulus=np.inf)}
        layers = homogenize([[0], [1]], materials, plane="stress", loads=["xx"])
        assert layers.tensor[0, 0] == pytest.approx(2, rel=1e-4)

    @pytest.mark.parametrize(("shape", "physics"), [((3, 4, 2), "elasticity"), ((3, 4), "conduction")])
    def test_it_is_for_elasticity_in_2d(self, shape, physics):
        with pytest.raises(InputError, match="for elasticity in 2-D"):
            homogenize(noise(shape), three_phases(physics), plane="stress")


class TestMixedLoads:
    def test_a_bar_under_tension(self):
        solid = {0: Elastic(young_modulus=200, poisson_ratio=0.25)}
        for load in {"stress_xx": 2}, {"strain_xx": 0.01}:
            bar = homogenize([[[0]]], solid, load=load)
            assert bar.applied("load") == pytest.approx([0.01, -0.0025, -0.0025, 0, 0, 0])
            assert bar.response("load") == pytest.approx([2, 0, 0, 0, 0, 0])

    def test_the_fields_have_the_means_that_are_given(self):
        load = {"strain_xx": 0.01, "strain_yz": 0, "stress_yy": -0.2, "stress_xy": 0.1}
        result = homogenize(noise((4, 5, 3)), three_phases("elasticity"), load=load, fields=True, residual=1e-10)
        fields = result.fields("load")
        assert fields.strain.mean(axis=(1, 2, 3))[[0, 3]] == pytest.approx([0.01, 0], abs=1e-10)
        assert fields.stress.mean(axis=(1, 2, 3))[[1, 2, 4, 5]] == pytest.approx([-0.2, 0, 0, 0.1], abs=1e-9)
        assert "yz" not in result.iterations
        assert result.response(load) == pytest.approx(result.response("load"))
        with pytest.raises(InputError, match="needs the unit loads yz"):
            result.response({"stress_xx": 1})

    def test_voids_that_cut_the_cell_carry_no_flux(self):
        layers = homogenize([[0], [1]], porous("conduction"))
        assert layers.applied({"flux_y": 1}) == pytest.approx([0, 2])
        with pytest.raises(InputError, match="cannot carry the load's flux_x"):
            layers.applied({"flux_x": 1})

    @pytest.mark.parametrize(
        ("load", "words"),
        [
            ({}, "load is empty"),
            ({"stress_xx": 1}, "gradient_ or flux_"),
            ({"flux_z": 1}, "one of x, y"),
            ({"flux_x": 1, "gradient_x": 1}, "both"),
            ({"flux_x": np.nan}, "flux_x"),
        ],
    )
    def test_a_bad_load_is_refused(self, load, words):
        with pytest.raises(InputError, match=words):
            homogenize(noise((3, 4)), three_phases("conduction"), load=load)
