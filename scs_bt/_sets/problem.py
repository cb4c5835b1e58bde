from .inputs import Problem as Problem
