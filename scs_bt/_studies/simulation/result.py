from .simulate import Simulation as Simulation
