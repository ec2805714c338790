"""The only code that knows the classes, the trees and the private methods of CVXPY."""
