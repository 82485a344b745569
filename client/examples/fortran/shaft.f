C     A STEPPED HOLLOW SHAFT, CLAMPED AT ONE END, LOADED AT THE OTHER.
C     READS CARDS FROM STANDARD INPUT AND PRINTS A REPORT. SI UNITS.
C
C     CARD 1  (A72)        TITLE
C     CARD 2  (I5,4D12.5)  STEPS, STEP LENGTH, LOAD, MODULUS, DENSITY
C     CARD 3  (D12.5)      BORE
C     CARD 4  (9F8.5)      OUTER DIAMETERS, FROM THE CLAMP TO THE TIP
      PROGRAM SHAFT
      IMPLICIT NONE
      CHARACTER*72 TITLE
      INTEGER N, I
      DOUBLE PRECISION STEP, LOAD, E, RHO, BORE, D(9), PI
      DOUBLE PRECISION MASS, SAG, SLOPE, ARM, SECOND, STRESS
      PARAMETER (PI = 3.141592653589793D0)
C
      READ (*, '(A72)') TITLE
      READ (*, '(I5,4D12.5)') N, STEP, LOAD, E, RHO
      IF (N .LT. 1 .OR. N .GT. 9) THEN
         WRITE (*, '(A)') ' *** ERROR: GIVE 1 TO 9 STEPS'
         STOP
      END IF
      READ (*, '(D12.5)') BORE
      READ (*, '(9F8.5)') (D(I), I = 1, N)
C
      WRITE (*, '(1X,A//A)') TITLE,
     &   ' STEP     DIAMETER       STRESS   DEFLECTION'
      MASS = 0
      SAG = 0
      SLOPE = 0
      DO I = 1, N
         IF (D(I) .LE. BORE) THEN
            WRITE (*, '(A,I2)') ' *** ERROR: THE BORE CUTS STEP', I
            STOP
         END IF
         ARM = (N - I + 1) * STEP
         SECOND = PI / 64 * (D(I)**4 - BORE**4)
         STRESS = LOAD * ARM * D(I) / 2 / SECOND
         SAG = SAG + SLOPE * STEP
     &       + LOAD * STEP**2 * (ARM / 2 - STEP / 6) / (E * SECOND)
         SLOPE = SLOPE + LOAD * STEP * (ARM - STEP / 2) / (E * SECOND)
         MASS = MASS + RHO * STEP * PI / 4 * (D(I)**2 - BORE**2)
         WRITE (*, '(I5,1P,3D13.6)') I, D(I), STRESS, SAG
      END DO
      WRITE (*, '(/A,1P,D14.7)') ' TOTAL MASS =', MASS
      END
