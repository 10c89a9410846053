"""Events -> what happened to each UE. It blames nobody."""
